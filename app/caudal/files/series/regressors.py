"""Which of a file's series are regressors, and of which others."""

from collections import defaultdict
from dataclasses import replace

from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.for_feed import outlooks
from caudal.files.series.found import Found
from caudal.files.series.picking import matches

_MOST = 50
_WHOLE = -1
_Place = tuple[str, ...]  # a series' keys and column, less the one that names a regressor


def attach_regressors(found: list[Found], context: Context) -> list[Found]:
    """The series to forecast, each with the regressors that share its keys, or that belong to no series."""
    if not context.options.regressors:
        return found
    sources = _sources(found, context)
    used = {one for by_place in sources.values() for one in by_place.values()}
    targets = [one for one in found if one not in used]
    if not targets and context.memory.feed and context.memory.feed.grids:
        return outlooks(found, context.memory.feed, context)
    if not targets:
        raise FileError("Every column is among the `regressors`; leave out the one to forecast.")
    if len(sources) > _MOST:
        raise FileError(f"`regressors` names {len(sources)} columns, and the limit is {_MOST}; name fewer.")
    one_column = len({one.column for one in targets}) == 1 < len(targets)
    shared = {
        (name, at): source
        for (name, at), by_place in sources.items()
        for place, source in by_place.items()
        if len(by_place) == 1 and all(place not in (_without(one, at), (one.name,)) for one in targets)
    }
    attached = []
    for target in targets:
        regressors = {}
        for (name, at), by_place in sources.items():
            # A long file's key may be the heading of the series' column in a wide file.
            own = by_place.get(_without(target, at)) or by_place.get((target.name,))
            if source := own or shared.get((name, at)):
                regressors[name] = source
            else:
                context.note(f"Series without the regressor {quoted(name)}", target.name)
        # With one column left to forecast, the keys name the series, as in a file of that column alone.
        name = target.name.removesuffix(f" / {target.column}") if one_column else target.name
        attached.append(
            replace(
                target, name=name, former_names=(*target.former_names, target.name), regressors=regressors
            )
        )
    in_use = {source for one in attached for source in one.regressors.values()}
    if unused := [one.name for one in found if one in used and one not in in_use]:
        context.note("Regressors whose keys match no series were left out", *unused)
    return attached


def _without(one: Found, at: int) -> _Place:
    """`at` counts from the end, where the column is. A whole name leaves nothing."""
    parts = one.parts[::-1]
    return () if at == _WHOLE else parts[:at] + parts[at + 1 :]


def _sources(found: list[Found], context: Context) -> dict[tuple[str, int], dict[_Place, Found]]:
    """By each regressor's name and the part that bears it: a column, or a key such as `variable`."""
    sources: dict[tuple[str, int], dict[_Place, Found]] = defaultdict(dict)
    for wanted in context.options.regressors:
        hits = [
            (part, at, one)
            for one in found
            for at, part in enumerate(one.parts[::-1])
            if part and matches(part, wanted)
        ]
        hits = [hit for hit in hits if hit[0] == wanted] or hits
        hits = [hit for hit in hits if hit[1] == 0] or hits
        hits = hits or [(one.name, _WHOLE, one) for one in found if matches(one.name, wanted)]
        if not hits:
            names = [part for one in found for part in one.parts[::-1] if part] or [one.name for one in found]
            raise FileError(
                f"No column of numbers is named {quoted(wanted)}; set `regressors` to some of "
                f"{listed(names, 30)}."
            )
        for name, at, one in hits:
            label = name[:200]
            if sources[label, at].setdefault(_without(one, at), one) is not one:
                raise FileError(f"Several columns are named {quoted(name)}; rename all but one.")
    return sources
