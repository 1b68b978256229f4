"""Apply the option `regressors_from`: the series whose regressors the others read too."""

from dataclasses import replace

from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.found import Found
from caudal.files.series.picking import matches
from caudal.forecasting.schemas.series import MAX_REGRESSORS


def named_lenders(found: list[Found], context: Context) -> list[str]:
    """Return the names of the series, of the file or of its feed, that `regressors_from` matches."""
    feed = context.memory.feed
    names = [*(one.name for one in found), *(feed.grids if feed else ())]
    lenders: list[str] = []
    for wanted in context.options.regressors_from:
        matching = [wanted] if wanted in names else [name for name in names if matches(name, wanted)]
        if not matching:
            raise FileError(
                f"No series is named {quoted(wanted)}; set `regressors_from` to some of {listed(names, 30)}."
            )
        lenders += matching
    lenders = list(dict.fromkeys(lenders))
    if len(lenders) > MAX_REGRESSORS:
        raise FileError(f"`regressors_from` names {len(lenders):,} series; name at most {MAX_REGRESSORS}.")
    return lenders


def without_borrowed(found: list[Found], lenders: list[str], context: Context) -> list[Found]:
    """Return the series without the columns that they read through another series.

    With no `lenders`, each series has those that its feed remembers. A column with a role is never shared.
    """
    feed = context.memory.feed
    by_name = {one.name: one for one in found}
    result = []
    for one in found:
        names = lenders or (feed.regressors_from.get(one.name, ()) if feed else ())
        lent = {column for name in names if name in by_name for column in by_name[name].regressors.values()}
        held = feed.regressors.get(one.name, ()) if feed else ()
        own = {
            name: column
            for name, column in one.regressors.items()
            if one.name in names
            or column not in lent
            or name in held
            or any(matches(name, pattern) for pattern in context.options.regressor_roles)
        }
        result.append(replace(one, regressors=own))
    return result
