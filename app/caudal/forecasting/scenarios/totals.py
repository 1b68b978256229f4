"""This module takes weighted sums of series path by path, such as net load or a cascade's flow."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.placing import place
from caudal.forecasting.history.timegrid import Step
from caudal.forecasting.scenarios.paths import SitePaths
from caudal.forecasting.schemas.results import SeriesResult, TotalResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.uncertainty.distribution import by_level

Totals = Mapping[str, Mapping[str, float]]  # {total's name: {series' name: weight}}


def check_totals(totals: Totals, names: Collection[str], sent: Sequence[SeriesInput] = ()) -> None:
    """Raise a `ForecastError` for a total that the request already shows to be impossible.

    `names` are the forecast's series. If the request holds their whole histories, they are passed as `sent`,
    and a total's members must then share a time grid.
    """
    member_names = {member for weights in totals.values() for member in weights}
    grids = {one.name: grid for one in sent if one.name in member_names and (grid := _grid_key(one))}
    for name, weights in totals.items():
        try:
            _check_names(name, weights, names)
            known = [member for member in weights if member in grids]
            for other in known[1:]:
                first_key, first_start = grids[known[0]]
                other_key, other_start = grids[other]
                if other_key != first_key:
                    raise _not_joint_error(known[0], first_start, other, other_start)
        except ForecastError as error:
            raise ForecastError(f"total {name!r} is refused: {error}") from None


def add_up(
    totals: Totals, drawn: Sequence[SitePaths], results: Sequence[SeriesResult], levels: list[float]
) -> tuple[list[SitePaths], list[TotalResult], list[str]]:
    """Return the totals' paths, their results with quantiles at `levels`, and warnings.

    A total that cannot be taken, as when one of its series failed, is left out of the first two lists, and a
    warning gives the cause.
    """
    sites = {site.name: site for site in drawn}
    forecasts = {one.name: one for one in results}
    paths = []
    summaries = []
    notes = []
    for name, weights in totals.items():
        try:
            _check_names(name, weights, forecasts)
            if failed := [member for member in weights if member not in sites]:
                raise ForecastError(f"{failed[0]!r} has no forecast ({forecasts[failed[0]].error})")
            total = _total_paths(name, weights, [sites[member] for member in weights])
        except ForecastError as error:
            notes.append(f"Total {name!r} is refused: {error}.")
        else:
            paths.append(total)
            summaries.append(_summary(total, weights, [forecasts[member] for member in weights], levels))
    return paths, summaries, notes


def _total_paths(name: str, weights: Mapping[str, float], members: list[SitePaths]) -> SitePaths:
    """Return the weighted sum of the members' paths and shared history. A wind series counts by its power."""
    members = [site if site.power is None else site.as_power() for site in members]
    first = members[0]
    for other in members[1:]:
        if other.group != first.group:
            raise _not_joint_error(first.name, _describe_start(first), other.name, _describe_start(other))
    history_length = min(len(site.history) for site in members)
    paths = np.zeros(first.paths.shape)
    history = np.zeros(history_length)
    for site in members:
        paths += weights[site.name] * site.paths.astype(float)
        history += weights[site.name] * site.history[len(site.history) - history_length :].astype(float)
    if (np.abs(np.append(paths, history)) > np.finfo(np.float32).max).any():
        raise ForecastError("it passes 3e38, the largest value that paths can hold; use smaller weights")
    return SitePaths(
        name=name,
        timestamps=first.timestamps,
        group=first.group,
        paths=paths.astype(np.float32),
        history=history,
        phases=first.phases[len(first.history) - history_length :],
        time_grid=first.time_grid,
        origin=first.origin,
        members=tuple(weights),
    )


def _summary(
    total: SitePaths, weights: Mapping[str, float], members: list[SeriesResult], levels: list[float]
) -> TotalResult:
    """Return a total's result. Its quantiles come from its paths, and its mean from its members' means."""
    quantiles: Floats = np.quantile(total.paths.astype(float), [0.5, *levels], axis=0)
    means = np.array([(one.power or one).mean for one in members])
    # The `unit` of a series with power is that of its wind speed, so it does not count. A weight other than
    # 1 or -1 may convert units, which leaves the total's unit unknown.
    units = {one.unit for one in members if not one.power}
    keeps_unit = len(units) == 1 and all(abs(weight) == 1 for weight in weights.values())
    return TotalResult(
        name=total.name,
        timestamps=total.timestamps,
        point=quantiles[0].tolist(),
        mean=(np.array(list(weights.values())) @ means).tolist(),
        quantiles=by_level(levels, quantiles[1:]),
        unit=units.pop() if keeps_unit else None,
    )


def _check_names(name: str, weights: Mapping[str, float], names: Collection[str]) -> None:
    """Raise a `ForecastError` if the total has a series' name, or a member that is not in `names`."""
    if name in names:
        raise ForecastError("a series has that name too; give the total a name of its own")
    if unknown := [member for member in weights if member not in names]:
        raise ForecastError(
            f"no series of this forecast is named {unknown[0]!r}; the names are {list(names)[:20]}"
        )


def _not_joint_error(one: str, one_start: str, other: str, other_start: str) -> ForecastError:
    """Return the error for two members of a total that are on different time grids."""
    return ForecastError(
        f"{one!r} ({one_start}) and {other!r} ({other_start}) are not drawn jointly, since they do not "
        "share a time grid; send them at one frequency and up to the same last slot, with null for a value "
        "that has not come yet"
    )


def _describe_start(site: SitePaths) -> str:
    """Return the site's step and first forecast time in words, for an error message."""
    if site.time_grid is None:
        return f"no time, {site.origin} values"
    return f"steps of {site.time_grid.step}, forecast from {site.time_grid.label(site.origin)}"


def _grid_key(series: SeriesInput) -> tuple[object, str] | None:
    """Return a key that is equal for series that will be drawn jointly, and its meaning in words.

    The result is None if the series' times cannot be read.
    """
    try:
        placement = place(series, [])
        grid = placement.grid
        end = int(placement.positions.max()) + 1
        if grid is None:
            year = Step.of(series.frequency).year if series.frequency else None
            return (year, end), f"no time, {end} values"
        key = grid.step.year, grid.times(np.array([end])).item()
        return key, f"steps of {grid.step}, forecast from {grid.label(end)}"
    except ForecastError:  # the series' own result will say why
        return None
