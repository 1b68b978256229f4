"""These are the steps of a job, as pool processes run them.

They take and return bytes, so that the worker's event loop never parses or serialises anything.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from caudal.jobs import challenger_work, feed_work, kinds, plain, replay_work
from caudal.jobs.kinds import Informed, Lost, Task
from caudal.settings import Limits
from caudal.storage.attempts import NewPart
from caudal.storage.queue import Output
from caudal.storage.tables import Kind, unpack

WORK = kinds.WORK | feed_work.WORK | challenger_work.WORK | replay_work.WORK
Documents = Mapping[str, bytes]  # stored models, by series


def is_small(kind: Kind, names: Sequence[str]) -> bool:
    """Return whether a job of this kind, with these series, runs as a single step."""
    return len(names) <= WORK[kind].unsplit


def whole(
    kind: Kind,
    request: bytes,
    names: list[str],
    documents: Documents,
    limits: Limits,
    cause: str | None = None,
) -> Output:
    """Run a small job in one step, and return its output.

    With `cause`, that step has already failed, and the output is what each series gives for that failure.
    """
    work = WORK[kind]
    options, items = work.split(unpack(request), names)
    done = {
        name: work.failed(options, name, item, documents.get(name), cause)
        if cause
        else work.compute(options, item, documents.get(name))
        for name, item in zip(names, items, strict=True)
    }
    output = work.gather(options, [part.value for part in done.values()], limits)
    return replace(output, models={name: part.model for name, part in done.items() if part.model})


def split(kind: Kind, request: bytes, names: list[str]) -> tuple[bytes, list[NewPart]]:
    """Return the serialised options that all series share, and the job's parts, unless it came with them."""
    options, items = WORK[kind].split(unpack(request), names)
    tasks = [one if isinstance(one, Task) else Task(names[index], one) for index, one in enumerate(items)]
    return plain.dumps(options), [NewPart(one.name, plain.dumps(one.item), one.needs) for one in tasks]


def compute(
    kind: Kind,
    options: bytes,
    item: bytes | None,
    document: bytes | None,
    request: bytes | None = None,
    needed: Sequence[bytes | str] = (),
) -> tuple[bytes, bytes | None]:
    """Return one series' serialised value, and its fitted model as compressed JSON or None.

    Its input is the `item` from `split`, or the `request` that its part was queued with. `needed` holds the
    value, or else the error, of each part that it needs.
    """
    given = _input(kind, item, request)
    if needed:
        given = Informed(given, [Lost(one) if isinstance(one, str) else plain.loads(one) for one in needed])
    part = WORK[kind].compute(plain.loads(options), given, document)
    return plain.dumps(part.value), part.model


def _input(kind: Kind, item: bytes | None, request: bytes | None) -> Any:
    if item is not None:
        return plain.loads(item)
    parse = WORK[kind].parse_item
    assert parse is not None
    assert request is not None
    return parse(unpack(request))


@dataclass(frozen=True)
class Failure:
    """Stands for the value of a series whose computation crashed or ran out of time."""

    name: str
    item: bytes | None
    request: bytes | None
    document: bytes | None
    cause: str


def gather(kind: Kind, options: bytes, values: list[bytes | Failure], limits: Limits) -> Output:
    """Return the job's output from every series' serialised value, in the request's order.

    It empties `values`.
    """
    work = WORK[kind]
    shared_options = plain.loads(options)

    def value_of(one: bytes | Failure) -> Any:
        if isinstance(one, bytes):
            return plain.loads(one)
        item = _input(kind, one.item, one.request)
        return work.failed(shared_options, one.name, item, one.document, one.cause).value

    # Each value is removed as it is read, so that none is in memory both as bytes and as objects.
    return work.gather(shared_options, [value_of(values.pop(0)) for _ in range(len(values))], limits)
