"""A series that a file holds, before its cells are read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from caudal.files.series.resampling import Dated, Regular

_LONGEST_NAME = 190  # leaves room for a number


@dataclass(frozen=True, eq=False)
class Found:
    """It is read only if it is picked, so a fault in another column stops nothing."""

    name: str
    keys: tuple[str, ...]  # its value under each key
    column: str
    load: Callable[[], Dated | Regular | None]
    unit: str | None = None
    span: tuple[np.datetime64, np.datetime64] | None = None  # of its rows
    former_names: tuple[str, ...] = ()
    regressors: Mapping[str, "Found"] = field(default_factory=dict)
    file: str = ""  # the name of the file that holds it

    @property
    def parts(self) -> tuple[str, ...]:
        return (*self.keys, self.column)


def with_distinct_names(found: list[Found]) -> list[Found]:
    taken: set[str] = set()
    named = []
    for number, one in enumerate(found, start=1):
        name = " ".join(one.name.split())[:_LONGEST_NAME] or f"series_{number}"
        while name in taken:
            name = (
                f"{name[:_LONGEST_NAME]} ({number})" if not name.endswith(f"({number})") else f"_{name}"[:200]
            )
        taken.add(name)
        named.append(replace(one, name=name))
    return named
