"""The forecast from the end of a record: the same code for a new fit and for a stored model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, Ints, nullable
from caudal.forecasting.evaluation.adherence import mase_scale
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.regressors import known_steps
from caudal.forecasting.history.screening.screen import Screen
from caudal.forecasting.history.screening.view import View
from caudal.forecasting.issuing import cautions
from caudal.forecasting.issuing.components import components
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.methods.contract import describe
from caudal.forecasting.methods.univariate.naive import baselines
from caudal.forecasting.scenarios.simulation import Site
from caudal.forecasting.scenarios.wind_power import PowerOutlook
from caudal.forecasting.schemas.requests import OutputOptions
from caudal.forecasting.schemas.results import Adherence, History, PowerForecast, RegressorUse, SeriesResult
from caudal.forecasting.series import Series
from caudal.forecasting.signal.seasonality import mean_by_phase
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, Distribution, by_level
from caudal.forecasting.uncertainty.hedging import hedged, never_seen, reaching_zero

MOST_SHOWN, MOST_COMPARED = 500, 20_000  # values of the history in a result, and beside the scenarios
LEAST_DRAWN = 0.05  # the importance from which a result holds a regressor's values


@dataclass(frozen=True)
class Outcome:
    """What became of one series. All but `result` is None if it has an error."""

    result: SeriesResult
    model: SeriesModel | None = None
    site: Site | None = None


def issue(
    model: SeriesModel, screen: Screen, view: View, options: OutputOptions, notes: list[str]
) -> Outcome:
    horizon, end, record, change = options.horizon, view.origin, view.repaired, view.change
    series, distribution = hedged(model.forecaster, view, horizon, model.horizon)
    if (unseen := never_seen(series, horizon)).any() and screen.hedges:
        distribution = reaching_zero(distribution, unseen)
    point = distribution.point[0]
    doubts, mended = cautions.of_suspects(view, screen.mode)
    doubts += cautions.of_unseen(record, series, unseen) + cautions.of_sense(series, change.back(point))
    doubts += cautions.of_departure(series, model.forecaster.length, view.lasting)
    if not model.forecaster.errors.sd.any():
        notes.append("The history that was fitted shows no forecast error, so the bands have no width.")
    outlook = None
    if model.power and record.power is not None:
        outlook = model.power.outlook(record.values, record.power, horizon)
    shown = np.arange(end)[-min(MOST_SHOWN, max(4 * horizon, 3 * series.season, 48)) :]
    simple = baselines(series, np.array([len(series)]), horizon)
    parts = None
    if options.components:
        parts = components(
            model.forecaster.model, model.forecaster.bridged(series), horizon, len(shown), notes
        )
    if parts and view.changes:
        parts = parts.having(scale=f"{parts.scale}, at the level before the lasting change")
    result = SeriesResult(
        name=model.name,
        warnings=list(dict.fromkeys(doubts + _mending(view, model) + mended + notes)),
        cautions=doubts,
        suspects=view.suspects(),
        unit=model.unit,
        timestamps=record.labels(np.arange(end, end + horizon)),
        timezone=record.grid.timezone if record.grid else None,
        point=point.tolist(),
        mean=distribution.quantiles(EVEN_LEVELS).mean(axis=0)[0].tolist(),
        quantiles=by_level(options.quantiles, distribution.quantiles(options.quantiles)[:, 0]),
        baselines={name: change.forward(rows[0]).tolist() for name, rows in simple.items()},
        regressors=_regressors(model, record, shown, horizon),
        components=parts,
        power=_power(outlook, distribution, options.quantiles) if outlook else None,
        history=History(timestamps=record.labels(shown), values=nullable(view.sent.values[shown])),
        adherence=(model.adherence or Adherence()).having(
            mase_scale=mase_scale(record.values, series.season)
        ),
        backtest=model.backtest,
        diagnostics=model.diagnostics,
        model=describe(model.forecaster.model) | {"spec": model.spec},
    )
    history = change.forward(series.actual[-MOST_COMPARED:])
    readings = view.sent.values[-len(history) :]
    site = Site(
        name=model.name,
        timestamps=result.timestamps,
        grid=(record.year, record.grid.times(np.array([end])).item() if record.grid else end),
        distribution=distribution,
        trail=model.forecaster.trail,
        history=history,
        phases=_main_phases(series, history, horizon),
        power=outlook,
        power_history=None if record.power is None else record.power[:end][-len(history) :],
        readings=None if np.array_equal(readings, history, equal_nan=True) else readings,
        time_grid=record.grid,
        origin=end,
    )
    return Outcome(result, model, site)


def _regressors(model: SeriesModel, record: Record, shown: Ints, horizon: int) -> dict[str, RegressorUse]:
    uses = {}
    for name, column in record.regressors.items():
        paths, share = record.regressor_paths.get(name), model.importance.get(name)
        values = np.append(column, np.full(horizon, np.nan))[shown[0] : len(record) + horizon]
        if paths is not None:
            values[len(shown) :][: paths.shape[1]] = paths.mean(axis=0)[:horizon]
        uses[name] = RegressorUse(
            known_steps=min(horizon, known_steps(column, paths, len(record))),
            importance=share,
            values=nullable(values) if (share or 0) >= LEAST_DRAWN else [],
        )
    return uses


def _power(outlook: PowerOutlook, speed: Distribution, levels: list[float]) -> PowerForecast:
    quantiles = outlook.quantiles(speed, [0.5, *levels, *EVEN_LEVELS])
    return PowerForecast(
        capacity=outlook.curve.capacity,
        point=quantiles[0].tolist(),
        mean=quantiles[1 + len(levels) :].mean(axis=0).tolist(),
        quantiles=by_level(levels, quantiles[1 : 1 + len(levels)]),
    )


def _mending(view: View, model: SeriesModel) -> list[str]:
    """What was done about gaps, and what lies outside the bounds."""
    record = view.sent
    notes, gaps, first = [], np.isnan(record.values), record.first
    trailing = int(np.argmin(gaps[::-1]))
    if first:
        notes.append(f"The first {first} values are gaps, so the history starts at {record.where(first)}.")
    if inner := int(gaps.sum()) - first - trailing:
        notes.append(f"{inner} gaps were filled from earlier values; they are not scored.")
    if trailing:
        notes.append(
            f"The last {trailing} values are gaps; the forecast starts after them, with wider bands."
        )
    bounds = model.forecaster.bounds
    lower = bounds.lower if isinstance(bounds.lower, float | int) else -np.inf
    upper = np.inf if bounds.upper is None else bounds.upper
    if outside := int(((view.repaired.values < lower) | (view.repaired.values > upper)).sum()):
        notes.append(f"{outside} values of the history lie outside the bounds, which hold for outputs only.")
    return notes


def _main_phases(series: Series, history: Floats, horizon: int) -> Ints:
    """Over `history` and the horizon: position in the season that explains most of the history."""
    times = np.arange(len(series) - len(history), len(series) + horizon)

    def unexplained(phases: Ints) -> float:
        past = phases[: len(history)]
        return float(np.nansum((history - mean_by_phase(history, past, int(past.max()) + 1)[past]) ** 2))

    seasons = series.outer_seasons(cycles=2) or [1]
    return min((series.phase(season, times, series.bins(season)) for season in seasons), key=unexplained)
