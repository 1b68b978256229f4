"""Issue the forecast from the end of a record. A new fit and a stored model both come through here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, Ints, nullable
from caudal.forecasting.evaluation.adherence import mase_scale
from caudal.forecasting.evaluation.trials import Trials
from caudal.forecasting.history.capacity import capacity_at, capacity_name, in_shares
from caudal.forecasting.history.delivery import Window
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Screen
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.issuing import cautions, outlook_cautions, plant_cautions
from caudal.forecasting.issuing.components import components
from caudal.forecasting.issuing.contributions import contributions
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.issuing.what_if import adjusted
from caudal.forecasting.methods.contract import describe, regressors_read
from caudal.forecasting.methods.univariate.naive import baselines
from caudal.forecasting.scenarios.simulation import Site
from caudal.forecasting.scenarios.wind_power import PowerOutlook
from caudal.forecasting.schemas.requests import OutputOptions
from caudal.forecasting.schemas.results import Adherence, History, PowerForecast, RegressorUse, SeriesResult
from caudal.forecasting.series import Series
from caudal.forecasting.signal.seasonality import mean_by_phase
from caudal.forecasting.uncertainty.band_factors import PastForecasts
from caudal.forecasting.uncertainty.capacity import for_shares, times_capacity
from caudal.forecasting.uncertainty.distribution import EVEN_LEVELS, Distribution, by_level
from caudal.forecasting.uncertainty.screened import covering_zero, forecast_screened, never_seen

MAX_SHOWN_HISTORY = 500  # values that a result holds for drawing
MAX_SCENARIO_HISTORY = 20_000  # values that are kept with the scenarios, to validate them against
MIN_DRAWN_IMPORTANCE = 0.05  # A result holds the values of the regressors that are at least this important.


@dataclass(frozen=True)
class Outcome:
    """The result of one series, with its model to store and its part in the joint scenarios.

    The result and the site cover every step from the end of the history, until `delivered` cuts them down to
    the `window`. All but the result are None if it holds an error.
    """

    result: SeriesResult
    model: SeriesModel | None = None
    site: Site | None = None
    window: Window | None = None
    trials: Trials | None = None  # its backtest, if a total needs that


def issue(
    model: SeriesModel,
    screen: Screen,
    view: ScreenedView,
    window: Window,
    options: OutputOptions,
    notes: list[str],
    past: PastForecasts | None = None,
) -> Outcome:
    """Return the forecast from the end of the screened history, with its quantiles, baselines and warnings.

    The result's means come from its quantiles. `pipeline.assemble` replaces them if it draws scenarios.
    A feed passes its `past` forecasts, which calibrate the bands unless the options give factors for them.
    """
    horizon = window.horizon
    read = regressors_read(model.forecaster.model, in_shares(view.sent).regressors)
    cautioned, older_suspects = cautions.of_suspects(view, screen.mode)
    if options.what_if:
        changeable = [*read, *view.sent.with_role("capacity")]
        view, unchanged = adjusted(view, options.what_if, changeable, window)
        cautioned += unchanged
    cautioned += plant_cautions.of_history(view, len(model.history), horizon, notes)
    end = view.origin
    record = view.repaired
    change = view.change  # from the level that the model was fitted at to the present one
    series, distribution = forecast_screened(model.forecaster, view, horizon, model.horizon)
    factors = None
    if given := options.band_factors.get(model.name):
        factors = np.array(given)[np.minimum(np.arange(horizon), len(given) - 1)]
    elif past:
        if model.as_issued:
            past = past.preceded_by(model.as_issued, end - len(model.history), horizon)
        factors = past.band_factors(record.values[:end], horizon)
    if factors is not None:
        distribution = distribution.widened(factors)
    steps = np.arange(end, end + horizon)
    unseen = never_seen(series, horizon) & (capacity_at(record, steps) > 0)
    if unseen.any() and screen.covers_doubts:
        distribution = covering_zero(distribution, unseen, model.forecaster.rules.zero_tail_share)

    cautioned += outlook_cautions.of_short_outlooks(view.sent, model.history, read, window, notes)
    cautioned += outlook_cautions.of_outlooks(view, model.forecaster, horizon)
    cautioned += cautions.of_unseen(record, series, unseen)
    cautioned += cautions.of_implausible_forecast(series, change.back(distribution.point[0]))
    cautioned += plant_cautions.of_implied_bound(series, distribution, model.forecaster.bounds)
    cautioned += cautions.of_drift(series, model.forecaster.length, view.watch_steps)
    if not model.forecaster.errors.sd.any():
        notes.append("The history that was fitted shows no forecast error, so the bands have no width.")

    def in_series_unit(modelled: Distribution) -> Distribution:
        return times_capacity(modelled, view, steps[:1], model.forecaster.bounds)

    distribution = in_series_unit(distribution)
    point = distribution.point[0]
    outlook = None
    if model.power and record.power is not None:
        outlook = model.power.outlook(record.values, record.power, horizon)
    shown = np.arange(end)[-min(MAX_SHOWN_HISTORY, max(4 * horizon, 3 * series.season, 48)) :]
    baseline_rows = baselines(series, np.array([len(series)]), horizon)
    parts = None
    if options.components:
        bridged = for_shares(model.forecaster, record).bridged(series)
        parts = components(model.forecaster.model, bridged, horizon, len(shown), notes)
    if parts and capacity_name(record):
        parts = parts.having(scale=f"{parts.scale}, as a share of capacity")
    if parts and view.changes:
        parts = parts.having(scale=f"{parts.scale}, at the level before the lasting change")

    def point_from(other: ScreenedView) -> Floats:
        _, modelled = forecast_screened(model.forecaster, other, horizon, model.horizon)
        return np.asarray(in_series_unit(modelled).point[0])

    result = SeriesResult(
        name=model.name,
        warnings=list(dict.fromkeys(cautioned + _history_warnings(view, model) + older_suspects + notes)),
        cautions=cautioned,
        suspects=view.suspects(),
        unit=model.unit,
        cumulative=record.cumulative,
        timestamps=record.labels(steps),
        timezone=record.grid.timezone if record.grid else None,
        season_length=series.season,
        point=point.tolist(),
        mean=distribution.quantiles(EVEN_LEVELS).mean(axis=0)[0].tolist(),
        quantiles=by_level(options.quantiles, distribution.quantiles(options.quantiles)[:, 0]),
        band_factors=None if factors is None else factors.tolist(),
        baselines={
            name: view.in_series_unit(rows[0], steps).tolist() for name, rows in baseline_rows.items()
        },
        regressors=_regressors(model, record, shown, horizon),
        components=parts,
        contributions=contributions(view, read, point, point_from) if options.contributions else None,
        power=_power(outlook, distribution, options.quantiles) if outlook else None,
        history=History(timestamps=record.labels(shown), values=nullable(view.sent.values[shown])),
        adherence=(model.adherence or Adherence()).having(
            mase_scale=mase_scale(record.values, series.season)
        ),
        backtest=model.backtest,
        diagnostics=model.diagnostics,
        model=describe(model.forecaster.model) | {"spec": model.spec},
    )
    return Outcome(result, model, _site(model, view, series, distribution, outlook, result), window)


def _site(
    model: SeriesModel,
    view: ScreenedView,
    series: Series,
    distribution: Distribution,
    outlook: PowerOutlook | None,
    result: SeriesResult,
) -> Site:
    """Return what the joint scenarios need of this series."""
    record = view.repaired
    end = view.origin
    modelled = series.actual[-MAX_SCENARIO_HISTORY:]
    history = view.in_series_unit(modelled, np.arange(end - len(modelled), end))
    readings = view.sent.values[-len(history) :]
    return Site(
        name=model.name,
        timestamps=result.timestamps,
        grid=(record.year, record.grid.times(np.array([end])).item() if record.grid else end),
        distribution=distribution,
        trail=model.forecaster.past_scores,
        # These two are as small as they will be stored, since every series' site is in memory at once.
        history=history.astype(np.float32),
        phases=_main_phases(series, history, len(result.point)).astype(np.uint8),
        power=outlook,
        power_history=None if record.power is None else record.power[:end][-len(history) :],
        readings=None if np.array_equal(readings, history, equal_nan=True) else readings,
        time_grid=record.grid,
        origin=end,
    )


def _regressors(model: SeriesModel, record: Record, shown: Ints, horizon: int) -> dict[str, RegressorUse]:
    """Return by name how each regressor was used. `shown` holds the positions of the result's history."""
    uses = {}
    for name, column in record.regressors.items():
        paths = record.regressor_paths.get(name)
        share = model.importance.get(name)
        is_drawn = (share or 0) >= MIN_DRAWN_IMPORTANCE or name == capacity_name(record)
        column = np.append(column[: len(record)], record.filled(name)[len(record) :])
        values = np.append(column, np.full(horizon, np.nan))[shown[0] : len(record) + horizon]
        if paths is not None:
            values[len(shown) :][: paths.shape[1]] = paths.mean(axis=0)[:horizon]
        uses[name] = RegressorUse(
            known_steps=min(horizon, record.known_steps(name)),
            importance=share,
            values=nullable(values) if is_drawn else [],
        )
    return uses


def _power(outlook: PowerOutlook, speed: Distribution, levels: list[float]) -> PowerForecast:
    """Return the forecast of wind power that follows from the distribution of the wind's `speed`."""
    quantiles = outlook.quantiles(speed, [0.5, *levels, *EVEN_LEVELS])
    return PowerForecast(
        capacity=outlook.curve.capacity,
        point=quantiles[0].tolist(),
        mean=quantiles[1 + len(levels) :].mean(axis=0).tolist(),
        quantiles=by_level(levels, quantiles[1 : 1 + len(levels)]),
    )


def _history_warnings(view: ScreenedView, model: SeriesModel) -> list[str]:
    """Return warnings about the gaps that were filled, and about values that lie outside the bounds."""
    record = view.sent
    notes = []
    gaps = np.isnan(record.values)
    first = record.first
    trailing = int(np.argmin(gaps[::-1]))
    if first > record.cumulative:  # A register's first reading never has an amount.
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
    """Return the bin [time] of the season that explains most variance, over `history` and the horizon."""
    times = np.arange(len(series) - len(history), len(series) + horizon)

    def unexplained(phases: Ints) -> float:
        past = phases[: len(history)]
        return float(np.nansum((history - mean_by_phase(history, past, int(past.max()) + 1)[past]) ** 2))

    seasons = series.outer_seasons(cycles=2) or [1]
    return min((series.phase(season, times, series.bins(season)) for season in seasons), key=unexplained)
