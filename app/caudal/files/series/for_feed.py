"""Matching the series found in a file to the series and regressors of a feed."""

from dataclasses import replace

from caudal.files.memory import FeedOutline
from caudal.files.options import Context
from caudal.files.series.found import Found
from caudal.files.series.picking import matches


def name_known_regressors(found: list[Found], feed: FeedOutline, context: Context) -> None:
    """Add the feed's regressors in the file to the option `regressors`, unless `series` names them."""
    options = context.options
    present = {name for one in found for name in (one.name, *one.parts)} & feed.regressor_names
    added = [
        name
        for name in sorted(present)
        if name not in options.series and not any(matches(name, wanted) for wanted in options.regressors)
    ]
    context.options = options.having(regressors=[*options.regressors, *added])


def with_known_names(found: list[Found], feed: FeedOutline, context: Context) -> list[Found]:
    """Return the series under the feed's names for them.

    A file with fewer keys or columns than the history would otherwise name its series more briefly.
    """
    one_column = len({one.column for one in found}) == 1
    one_key = len({one.keys for one in found}) == 1 and not context.memory.of_header("keys")
    taken = {one.name for one in found}
    renamed = []
    for one in found:
        names = [" / ".join(one.parts)]
        if one_column:
            names.append(" / ".join(one.keys))
        if one_key:
            names.append(one.column)
        known = [name for name in names if name in feed.grids and name not in taken]
        if known and one.name not in feed.grids:
            taken.add(known[0])
            renamed.append(replace(one, name=known[0], former_names=(*one.former_names, one.name)))
        else:
            renamed.append(one)
    if context.options.series or not context.memory.of_header("picked"):
        return renamed
    if unknown := [one.name for one in renamed if one.name not in feed.grids]:
        context.note("Series that the feed lacks were left out, as before; `series` adds them", *unknown)
    return [one for one in renamed if one.name in feed.grids]


def outlooks(sources: list[Found], feed: FeedOutline, context: Context) -> list[Found]:
    """Return a series without values for each of the feed's series that has some of these regressors.

    A regressor under a key goes to the series with that key, and one without goes to all that have it.
    """
    by_regressor = {
        regressor: [one for one in sources if regressor in (one.name, *one.parts)]
        for regressor in feed.regressor_names
    }
    found = []
    for name, regressors in feed.regressors.items():
        labels = name.split(" / ")
        own = {
            regressor: source
            for regressor in regressors
            if (source := _source(regressor, by_regressor.get(regressor, []), {name, *labels}, feed))
        }
        if own:
            found.append(Found(name, tuple(labels), "", lambda: None, regressors=own, file=sources[0].file))
    used = {source for one in found for source in one.regressors.values()}
    if unused := [source.name for source in sources if source not in used]:
        context.note("Regressors that no series of the feed has were left out", *unused)
    return found


def _source(regressor: str, sources: list[Found], labels: set[str], feed: FeedOutline) -> Found | None:
    """Return the source of a regressor for the series whose name has these labels, if there is one."""
    for source in sources:
        keys = set(source.keys) - {regressor}
        # A lone source may have a key that names no series, such as its weather station.
        is_shared = regressor == source.name or (len(sources) == 1 and not keys & feed.labels)
        if keys <= labels or (is_shared and not keys & (feed.labels - set(regressor.split(" / ")))):
            return source
    return None
