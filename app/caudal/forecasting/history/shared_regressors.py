"""Let a series read the regressors that were sent with other series, as `regressors_from` asks.

The series that reads is the *borrower*, and the one that holds the regressors is the *lender*. A lender's
regressors that have a role describe the lender alone, so they are not shared. Nor is what it borrows itself.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from caudal.forecasting.base import ForecastError, nullable
from caudal.forecasting.history.columns import on_grid
from caudal.forecasting.history.placing import Placement, place
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.schemas.series import MAX_NAME_LENGTH, MAX_REGRESSORS, SeriesInput

SEPARATOR = "."


def borrowed_name(lender: str, regressor: str) -> str:
    """Return the name under which a borrower reads a lender's regressor."""
    return f"{lender}{SEPARATOR}{regressor}"


def lenders_of(name: str | None, regressors_from: Iterable[str]) -> list[str]:
    """Return the series that one borrows from. It may name itself, so that one list serves all series."""
    return [lender for lender in dict.fromkeys(regressors_from) if lender != name]


def check_names(own: Collection[str], borrowed: Sequence[str]) -> None:
    """Raise ForecastError if a series' own and borrowed regressors clash, or are too many or too long."""
    seen = set(own)
    for name in borrowed:
        if name in seen:
            raise ForecastError(f"two of its regressors would be named {name!r}; rename one")
        if len(name) > MAX_NAME_LENGTH:
            raise ForecastError(f"the name {name!r} has over {MAX_NAME_LENGTH} characters; shorten it")
        seen.add(name)
    if len(seen) > MAX_REGRESSORS:
        raise ForecastError(f"it would have {len(seen)} regressors, and the limit is {MAX_REGRESSORS}")


def grid_offset(borrower: Grid, lender: Grid, lender_name: str) -> int:
    """Return the position on the borrower's grid of the lender's position 0.

    Raise ForecastError unless the two grids have the same times.
    """
    step = borrower.step
    if lender.step != step:
        raise ForecastError(f"it has steps of {step}, and {lender_name!r} of {lender.step}; they must agree")
    if step.unit == "second" and borrower.is_aware != lender.is_aware:
        raise ForecastError(f"give a timezone or UTC offsets to both it and {lender_name!r}, or to neither")
    zero = np.array([0])
    offset, rest = divmod(
        int((step.count(lender.times(zero)) - step.count(borrower.times(zero)))[0]), step.size
    )
    if rest:
        raise ForecastError(f"its times fall between those of {lender_name!r}")
    return offset


def with_shared_regressors(series: Sequence[SeriesInput]) -> list[SeriesInput]:
    """Return the series, each with the regressors that its `regressors_from` names, matched by time.

    Raise ForecastError, naming the borrower, if a lender is missing or cannot be matched to it.
    """
    by_name = {str(one.name): one for one in series}
    result = []
    for one in series:
        try:
            result.append(_with_borrowed(one, by_name) if one.regressors_from else one)
        except ForecastError as error:
            raise ForecastError(f"regressors_from of {one.name!r}: {error}") from None
    return result


def borrowed_size(series: Sequence[SeriesInput]) -> int:
    """Return about how many values `with_shared_regressors` would add to the series, without adding them."""
    by_name = {str(one.name): one for one in series}
    return sum(
        max(len(one.values), len(column)) + sum(map(len, lender.regressor_paths.get(regressor, [])))
        for one in series
        for name in lenders_of(one.name, one.regressors_from)
        if (lender := by_name.get(name))
        for regressor, column in _lent(lender).items()
    )


def _lent(lender: SeriesInput) -> dict[str, list[float | None]]:
    return {name: column for name, column in lender.regressors.items() if name not in lender.regressor_roles}


def _with_borrowed(borrower: SeriesInput, by_name: Mapping[str, SeriesInput]) -> SeriesInput:
    columns = []
    paths: dict[str, list[list[float | None]]] = {}
    for name in lenders_of(borrower.name, borrower.regressors_from):
        if (lender := by_name.get(name)) is None:
            raise ForecastError(f"no series is named {name!r}; the names are {list(by_name)[:20]}")
        if not (lent := _lent(lender)):
            raise ForecastError(f"{name!r} has no regressors to share; those with a role are not shared")
        ensembles = {key: members for key, members in lender.regressor_paths.items() if key in lent}
        if _timing(lender) != _timing(borrower):
            lent = _matched_by_time(borrower, lender, lent, has_paths=bool(ensembles))
        columns += [(borrowed_name(name, key), column) for key, column in lent.items()]
        paths |= {borrowed_name(name, key): members for key, members in ensembles.items()}
    check_names(borrower.regressors, [name for name, _ in columns])
    return borrower.having(
        regressors=borrower.regressors | dict(columns),
        regressor_paths=borrower.regressor_paths | paths,
        regressors_from=[],
    )


def _timing(series: SeriesInput) -> tuple[Any, ...]:
    """Return what is equal for two series whose rows are for the same times."""
    times = (series.start, series.frequency, series.timestamps, series.timezone)
    return len(series.values), _is_outlook(series), *times


def _is_outlook(series: SeriesInput) -> bool:
    return bool(getattr(series, "outlook_only", False))


def _matched_by_time(
    borrower: SeriesInput, lender: SeriesInput, lent: Mapping[str, list[float | None]], has_paths: bool
) -> dict[str, list[float | None]]:
    """Return the lent columns with an entry for each of the borrower's values, and then their future."""
    own = place(borrower, [])
    other = place(lender, [])
    if own.grid is None or other.grid is None:
        raise ForecastError(f"give dates to both it and {lender.name!r}, or to neither and the same length")
    offset = grid_offset(own.grid, other.grid, str(lender.name))
    if has_paths and _paths_start(borrower, own) != _paths_start(lender, other) + offset:
        raise ForecastError(f"it must end when {lender.name!r} does, since the regressor_paths start there")
    start = offset + int(other.positions.min())
    count = len(lender.values)
    matched = {}
    for name, numbers in lent.items():
        column = np.array(numbers + [None] * (count - len(numbers)), dtype=float)
        column = np.append(on_grid(column[:count], other, f"regressor {name!r}"), column[count:])
        if start > own.positions.max() or start + len(column) <= own.positions.min():
            raise ForecastError(f"the regressor {name!r} of {lender.name!r} covers none of its times")
        future = np.arange(own.positions.max() + 1, start + len(column))
        slots = np.append(own.positions, future) - start
        is_covered = (slots >= 0) & (slots < len(column))
        found = np.full(len(borrower.values) + len(future), np.nan)
        found[np.append(own.kept, np.ones(len(future), dtype=bool))] = np.where(
            is_covered, column.take(slots, mode="clip"), np.nan
        )
        matched[name] = nullable(found)
    return matched


def _paths_start(series: SeriesInput, placement: Placement) -> int:
    return int(placement.positions.min() if _is_outlook(series) else placement.positions.max() + 1)
