"""The forecast from a screened record: moved across any level shift, with bands that cover any doubt.

`history/screening/__init__.py` explains the terms.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.capacity import in_shares
from caudal.forecasting.history.screening.findings import Finding
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series
from caudal.forecasting.uncertainty.capacity import for_shares
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.forecaster import Forecaster


def known_at(view: ScreenedView, horizon: int, doubted: Iterable[Finding] = ()) -> Series:
    """Return the series that the model reads at the view's origin, with the `doubted` findings as gaps."""
    record = view.modelled(doubted)
    series = record.series(horizon, view.origin)
    if view.origin == len(record):
        return series
    return replace(series.head(view.origin - record.first), ensemble=None)


def forecast_screened(
    forecaster: Forecaster, view: ScreenedView, horizon: int, fitted_horizon: int
) -> tuple[Series, Distribution]:
    """Return the series behind the point forecast, and the distribution over `horizon` steps.

    The point forecast leaves out some doubts, and follows the others. For each kind, a second forecast takes
    the opposite view, and the tails of the distribution cover it. With a capacity, both are in shares of it.
    """
    forecaster = for_shares(forecaster, view.sent)
    rules = forecaster.rules

    def forecast(series: Series) -> Distribution:
        return in_present_regime(unbounded(forecaster, view).forecast(series, horizon), forecaster, view)

    left_out = [doubt for doubt in view.doubts if view.is_left_out(doubt)]
    series = known_at(view, fitted_horizon, left_out)
    distribution = forecast(series)
    if any(view.is_transient(doubt) for doubt in left_out):
        # A real spike halves each hour, whatever a model that was fitted to calmer hours makes of it.
        steps_an_hour = max(1, view.shift_duration / 48)
        remaining = 0.5 ** (np.arange(horizon) / steps_an_hour)
        if_real = forecast(known_at(view, fitted_horizon))
        fading = replace(
            if_real,
            scale=remaining * if_real.scale,
            shift=remaining * if_real.shift + (1 - remaining) * distribution.point,
        )
        distribution = distribution.covering(fading, rules.transient_tail_share)
    elif left_out:
        distribution = distribution.covering(forecast(known_at(view, fitted_horizon)), rules.fault_tail_share)
    if len(left_out) < len(view.doubts):
        if_fault = forecast(known_at(view, fitted_horizon, view.doubts))
        distribution = distribution.covering(if_fault, rules.fault_tail_share)
        for doubt in view.doubts:
            if doubt.may_last and doubt.expected:
                # It may also be a level shift, which a model that reverts to its mean would never forecast.
                shift = float(in_shares(view.sent).values[doubt.start]) - doubt.expected
                upper = _within_upper_bound(if_fault.upper + abs(shift), forecaster)
                if_shifted = replace(if_fault, shift=if_fault.shift + shift, upper=upper)
                distribution = distribution.covering(if_shifted, rules.fault_tail_share)
    return series, distribution


def unbounded(forecaster: Forecaster, view: ScreenedView) -> Forecaster:
    """Return the forecaster without its bounds if the level has shifted since the fit, and else as it is.

    The bounds hold at the new level and not at the model's, so `in_present_regime` applies them afterwards.
    """
    return forecaster.having(bounds=Bounds(lower=None)) if view.changes else forecaster


def in_present_regime(distribution: Distribution, forecaster: Forecaster, view: ScreenedView) -> Distribution:
    """Return the distribution moved across the level shifts since the fit, within the forecaster's bounds."""
    if not view.changes:
        return distribution
    lower = forecaster.bounds.lower
    upper = forecaster.bounds.upper
    if lower == "auto":
        never_negative = not (view.repaired.values[: view.origin] < 0).any()
        lower = 0.0 if never_negative and (upper is None or upper > 0) else None
    return replace(
        distribution,
        scale=view.change.scale,
        shift=view.change.shift,
        lower=np.full_like(distribution.lower, -np.inf if lower is None else lower),
        upper=_within_upper_bound(view.change.forward(distribution.upper), forecaster),
    )


def _within_upper_bound(values: Floats, forecaster: Forecaster) -> Floats:
    return values if forecaster.bounds.upper is None else np.minimum(values, forecaster.bounds.upper)


def never_seen(series: Series, horizon: int) -> Bools:
    """Return which steps [step] fall at a time of the shortest season that has always been a gap.

    None do in a history of fewer than three seasons.
    """
    season = series.season
    if series.observed[-season:].all() or len(series) < 3 * season:
        return np.zeros(horizon, dtype=bool)
    phases = series.phase(season, np.arange(len(series) + horizon))
    seen = np.bincount(phases[: len(series)][series.observed], minlength=season)
    return np.asarray(seen[phases[len(series) :]] == 0)


def covering_zero(distribution: Distribution, steps: Bools, share: float) -> Distribution:
    """Return the distribution with the probability `share` of a zero at the marked `steps` [step].

    Rows are often left out of a file where there is nothing to report, as with solar power at night.
    """
    kept: Floats = 1.0 - steps
    zero = replace(
        distribution, scale=distribution.scale * kept, shift=distribution.shift * kept, alternatives=()
    )
    return distribution.covering(zero, share)
