"""The steps of a job, as pool processes run them. The worker's event loop only ever carries bytes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from caudal.jobs import feed_work, kinds, plain
from caudal.settings import Limits
from caudal.storage.queue import Output
from caudal.storage.tables import Kind, unpack

WORK = kinds.WORK | feed_work.WORK
Documents = Mapping[str, bytes]  # stored models, by series


def is_small(kind: Kind, names: Sequence[str]) -> bool:
    return len(names) <= WORK[kind].unsplit


def whole(
    kind: Kind, request: bytes, names: list[str], documents: Documents, limits: Limits, why: str | None = None
) -> Output:
    """A small job in one step. With `why`, that step has failed, and this is what the job leaves instead."""
    work = WORK[kind]
    options, items = work.split(unpack(request), names)
    done = {
        name: work.failed(options, name, item, documents.get(name), why)
        if why
        else work.compute(options, item, documents.get(name))
        for name, item in zip(names, items, strict=True)
    }
    output = work.gather(options, [part.value for part in done.values()], limits)
    return replace(output, models={name: part.model for name, part in done.items() if part.model})


def split(kind: Kind, request: bytes, names: list[str]) -> tuple[bytes, list[bytes]]:
    """The options, and an item for each series."""
    options, items = WORK[kind].split(unpack(request), names)
    return plain.dumps(options), [plain.dumps(item) for item in items]


def compute(kind: Kind, options: bytes, item: bytes, document: bytes | None) -> tuple[bytes, bytes | None]:
    """One series' value, and the model to store for it."""
    part = WORK[kind].compute(plain.loads(options), plain.loads(item), document)
    return plain.dumps(part.value), part.model


@dataclass(frozen=True)
class Failure:
    """Stands for the value of a series whose computation crashed or ran out of time."""

    name: str
    item: bytes
    document: bytes | None
    why: str


def gather(kind: Kind, options: bytes, values: list[bytes | Failure], limits: Limits) -> Output:
    work, asked = WORK[kind], plain.loads(options)

    def opened(one: bytes | Failure) -> Any:
        if isinstance(one, bytes):
            return plain.loads(one)
        return work.failed(asked, one.name, plain.loads(one.item), one.document, one.why).value

    # Emptied as it goes, so that no value is held in both forms.
    return work.gather(asked, [opened(values.pop(0)) for _ in range(len(values))], limits)
