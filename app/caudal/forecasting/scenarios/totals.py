"""Weighted sums of series, taken path by path: net load, a subsystem, a cascade's flow."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.placing import place
from caudal.forecasting.history.timegrid import Step
from caudal.forecasting.scenarios.paths import SitePaths
from caudal.forecasting.schemas.results import SeriesResult, TotalResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.uncertainty.distribution import by_level

Totals = Mapping[str, Mapping[str, float]]  # by the total's name, the weight of each series


def check_totals(totals: Totals, names: Collection[str], sent: Sequence[SeriesInput] = ()) -> None:
    """Refuse what a request already shows to be wrong. `sent` holds whole histories, if it has them."""
    wanted = {member for weights in totals.values() for member in weights}
    grids = {one.name: grid for one in sent if one.name in wanted and (grid := _grid(one))}
    for name, weights in totals.items():
        try:
            _check_names(name, weights, names)
            known = [member for member in weights if member in grids]
            for other in known[1:]:
                if grids[other][0] != grids[known[0]][0]:
                    raise _apart(known[0], grids[known[0]][1], other, grids[other][1])
        except ForecastError as error:
            raise ForecastError(f"total {name!r} is refused: {error}") from None


def add_up(
    totals: Totals, drawn: Sequence[SitePaths], results: Sequence[SeriesResult], levels: list[float]
) -> tuple[list[SitePaths], list[TotalResult], list[str]]:
    """Each total's paths and their summary; and the cause for each total that cannot be taken."""
    sites, forecasts = {site.name: site for site in drawn}, {one.name: one for one in results}
    paths, summaries, notes = [], [], []
    for name, weights in totals.items():
        try:
            _check_names(name, weights, forecasts)
            if failed := [member for member in weights if member not in sites]:
                raise ForecastError(f"{failed[0]!r} has no forecast ({forecasts[failed[0]].error})")
            total = _total(name, weights, [sites[member] for member in weights])
        except ForecastError as error:
            notes.append(f"Total {name!r} is refused: {error}.")
        else:
            paths.append(total)
            summaries.append(_summary(total, weights, [forecasts[member] for member in weights], levels))
    return paths, summaries, notes


def _total(name: str, weights: Mapping[str, float], members: list[SitePaths]) -> SitePaths:
    members = [site if site.power is None else site.as_power() for site in members]
    first = members[0]
    for other in members[1:]:
        if other.group != first.group:
            raise _apart(first.name, _start(first), other.name, _start(other))
    shared = min(len(site.history) for site in members)
    paths, history = np.zeros(first.paths.shape), np.zeros(shared)
    for site in members:
        paths += weights[site.name] * site.paths.astype(float)
        history += weights[site.name] * site.history[len(site.history) - shared :]
    if (np.abs(np.append(paths, history)) > np.finfo(np.float32).max).any():
        raise ForecastError("it passes 3e38, the largest value that paths can hold; use smaller weights")
    return SitePaths(
        name=name,
        timestamps=first.timestamps,
        group=first.group,
        paths=paths.astype(np.float32),
        history=history,
        phases=first.phases[len(first.history) - shared :],
        time_grid=first.time_grid,
        origin=first.origin,
        members=tuple(weights),
    )


def _summary(
    total: SitePaths, weights: Mapping[str, float], members: list[SeriesResult], levels: list[float]
) -> TotalResult:
    quantiles: Floats = np.quantile(total.paths.astype(float), [0.5, *levels], axis=0)
    means = np.array([(one.power or one).mean for one in members])
    # A series' unit is that of its speed, if it has power; and a weight may be a change of unit.
    units = {one.unit for one in members if not one.power}
    plain = len(units) == 1 and all(abs(weight) == 1 for weight in weights.values())
    return TotalResult(
        name=total.name,
        timestamps=total.timestamps,
        point=quantiles[0].tolist(),
        mean=(np.array(list(weights.values())) @ means).tolist(),
        quantiles=by_level(levels, quantiles[1:]),
        unit=units.pop() if plain else None,
    )


def _check_names(name: str, weights: Mapping[str, float], names: Collection[str]) -> None:
    if name in names:
        raise ForecastError("a series has that name too; give the total a name of its own")
    if unknown := [member for member in weights if member not in names]:
        raise ForecastError(
            f"no series of this forecast is named {unknown[0]!r}; the names are {list(names)[:20]}"
        )


def _apart(one: str, its_start: str, other: str, others_start: str) -> ForecastError:
    return ForecastError(
        f"{one!r} ({its_start}) and {other!r} ({others_start}) are not drawn jointly, since they do not "
        "share a time grid; send them at one frequency and up to the same last slot, with null for a value "
        "that has not come yet"
    )


def _start(site: SitePaths) -> str:
    if site.time_grid is None:
        return f"no time, {site.origin} values"
    return f"steps of {site.time_grid.step}, forecast from {site.time_grid.label(site.origin)}"


def _grid(series: SeriesInput) -> tuple[object, str] | None:
    """What joint series have in common, and the same in words. None if its time cannot be read."""
    try:
        placement = place(series, [])
        grid, end = placement.grid, int(placement.positions.max()) + 1
        if grid is None:
            year = Step.of(series.frequency).year if series.frequency else None
            return (year, end), f"no time, {end} values"
        key = grid.step.year, grid.times(np.array([end])).item()
        return key, f"steps of {grid.step}, forecast from {grid.label(end)}"
    except ForecastError:  # the series' own result will say why
        return None
