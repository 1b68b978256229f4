"""Naming the series found in a file, and picking among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from caudal.files.cells.vocabulary import fold
from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.resampling import Regular

_LONGEST_NAME = 190  # leaves room for a number


@dataclass(frozen=True)
class Found:
    """A series that is read only if it is picked, so a fault in another column stops nothing."""

    name: str
    aliases: Sequence[str]  # its keys' values and its column's name
    load: Callable[[], Regular | None]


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


def pick(found: list[Found], context: Context) -> list[Found]:
    """The series asked for, in the order asked."""
    picked: dict[str, Found] = {}
    for wanted in context.options.series:
        pattern = fold(wanted).strip().replace("[", "[[]").replace("?", "[?]")
        matches = [one for one in found if one.name == wanted] or [
            one for one in found if any(fnmatchcase(fold(name), pattern) for name in (one.name, *one.aliases))
        ]
        if not matches:
            names = sorted((one.name for one in found), key=lambda name: fold(wanted) not in fold(name))
            raise FileError(
                f"No series is named {quoted(wanted)}; set `series` to some of {listed(names, 30)}."
            )
        picked.update((one.name, one) for one in matches)
    chosen = list(picked.values()) or found
    if len(chosen) > context.limits.max_series:
        raise FileError(
            f"The file holds {len(chosen):,} series, and the limit is {context.limits.max_series:,}; set "
            f"`series` to some of {listed([one.name for one in chosen])}."
        )
    return chosen
