"""Picking among the series found in a file."""

from fnmatch import fnmatchcase

from caudal.files.cells.vocabulary import fold
from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.found import Found


def matches(name: str, wanted: str) -> bool:
    """Ignoring case and accents, with `*` as a wildcard."""
    return fnmatchcase(fold(name), fold(wanted).strip().replace("[", "[[]").replace("?", "[?]"))


def pick(found: list[Found], context: Context) -> list[Found]:
    """The series asked for, in the order asked."""
    picked: dict[str, Found] = {}
    for wanted in context.options.series:
        named = [one for one in found if one.name == wanted] or [
            one
            for one in found
            if any(matches(name, wanted) for name in (one.name, *one.parts, *one.former_names))
        ]
        if not named:
            names = sorted((one.name for one in found), key=lambda name: fold(wanted) not in fold(name))
            raise FileError(
                f"No series is named {quoted(wanted)}; set `series` to some of {listed(names, 30)}."
            )
        picked.update((one.name, one) for one in named)
    chosen = list(picked.values()) or found
    if len(chosen) > context.limits.max_series:
        raise FileError(
            f"The file holds {len(chosen):,} series, and the limit is {context.limits.max_series:,}; set "
            f"`series` to some of {listed([one.name for one in chosen])}."
        )
    return chosen
