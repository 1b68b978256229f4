"""Picking among the series found in a file."""

from fnmatch import fnmatchcase

from caudal.files.cells.vocabulary import fold
from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.found import Found


def matches(name: str, wanted: str) -> bool:
    """Ignoring case and accents, with `*` as a wildcard."""
    return fnmatchcase(fold(name), fold(wanted).strip().replace("[", "[[]").replace("?", "[?]"))


def is_named(one: Found, wanted: str) -> bool:
    """Return whether `wanted` matches the series' name, a former name, its column or one of its keys."""
    return any(matches(name, wanted) for name in (one.name, *one.parts, *one.former_names))


def pick_named(found: list[Found], context: Context) -> list[Found]:
    """Return the series that the option `series` names, in its order. A name that fits none is an error."""
    picked: dict[str, Found] = {}
    for wanted in context.options.series:
        named = [one for one in found if one.name == wanted]
        named = named or [one for one in found if is_named(one, wanted)]
        if not named:
            names = sorted((one.name for one in found), key=lambda name: fold(wanted) not in fold(name))
            raise FileError(
                f"No series is named {quoted(wanted)}; set `series` to some of {listed(names, 30)}."
            )
        picked.update((one.name, one) for one in named)
    return list(picked.values())


def pick(found: list[Found], context: Context) -> list[Found]:
    """Return the series that were asked for, or else all. More than the limit are an error."""
    chosen = pick_named(found, context) or found
    if len(chosen) > context.limits.max_series:
        raise FileError(
            f"The file holds {len(chosen):,} series, and the limit is {context.limits.max_series:,}; set "
            f"`series` to some of {listed([one.name for one in chosen])}."
        )
    return chosen
