"""The forecast from a screened record: in the present regime, with bands that cover what is in doubt."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.screening.survey import Finding
from caudal.forecasting.history.screening.view import View
from caudal.forecasting.schemas.series import Bounds
from caudal.forecasting.series import Series
from caudal.forecasting.uncertainty.distribution import Distribution
from caudal.forecasting.uncertainty.forecaster import Forecaster

# Of a tail, the share that the other reading of a doubt takes. Each reaches into the 90% band.
IF_A_FAULT, IF_IT_LASTS, IF_ZERO = 0.25, 0.08, 0.3


def known_at(view: View, horizon: int, doubted: Iterable[Finding] = ()) -> Series:
    """The series that the model reads at the view's origin."""
    record = view.modelled(doubted)
    series = record.series(horizon)
    if view.origin == len(record):
        return series
    return replace(series.head(view.origin - record.first), ensemble=None)


def hedged(forecaster: Forecaster, view: View, horizon: int, longest: int) -> tuple[Series, Distribution]:
    """The series behind the point forecast, and the distribution. The model is for `longest` steps."""
    fleeting = [doubt for doubt in view.doubts if view.is_fleeting(doubt)]

    def forecast(series: Series) -> Distribution:
        return in_present_regime(unbounded(forecaster, view).forecast(series, horizon), forecaster, view)

    series = known_at(view, longest, fleeting)
    distribution = forecast(series)
    if fleeting:
        # Real spikes halve within the hour, whatever a model that was fitted to calmer hours makes of them.
        left = 0.5 ** (np.arange(horizon) / max(1, view.lasting / 48))
        kept = forecast(known_at(view, longest))
        fading = replace(
            kept, scale=left * kept.scale, shift=left * kept.shift + (1 - left) * distribution.point
        )
        distribution = distribution.covering(fading, IF_IT_LASTS)
    if len(fleeting) < len(view.doubts):
        plain = forecast(known_at(view, longest, view.doubts))
        distribution = distribution.covering(plain, IF_A_FAULT)
        for doubt in view.doubts:
            if doubt.may_last and doubt.expected:  # which a model that returns to its mean would never say
                shift = view.value(doubt) - doubt.expected
                moved = replace(
                    plain, shift=plain.shift + shift, upper=_ceiling(plain.upper + abs(shift), forecaster)
                )
                distribution = distribution.covering(moved, IF_A_FAULT)
    return series, distribution


def unbounded(forecaster: Forecaster, view: View) -> Forecaster:
    """After a change, the bounds hold in the present regime and not in the model's."""
    return forecaster.having(bounds=Bounds(lower=None)) if view.changes else forecaster


def in_present_regime(distribution: Distribution, forecaster: Forecaster, view: View) -> Distribution:
    if not view.changes:
        return distribution
    lower, upper = forecaster.bounds.lower, forecaster.bounds.upper
    if lower == "auto":
        never_negative = not (view.repaired.values[: view.origin] < 0).any()
        lower = 0.0 if never_negative and (upper is None or upper > 0) else None
    return replace(
        distribution,
        scale=view.change.scale,
        shift=view.change.shift,
        lower=np.full_like(distribution.lower, -np.inf if lower is None else lower),
        upper=_ceiling(view.change.forward(distribution.upper), forecaster),
    )


def _ceiling(upper: Floats, forecaster: Forecaster) -> Floats:
    return upper if forecaster.bounds.upper is None else np.minimum(upper, forecaster.bounds.upper)


def never_seen(series: Series, horizon: int) -> Bools:
    """[step]: at a time of the shortest season that has come three times, and always been a gap."""
    season = series.season
    if series.observed[-season:].all() or len(series) < 3 * season:
        return np.zeros(horizon, dtype=bool)
    phases = series.phase(season, np.arange(len(series) + horizon))
    seen = np.bincount(phases[: len(series)][series.observed], minlength=season)
    return np.asarray(seen[phases[len(series) :]] == 0)


def reaching_zero(distribution: Distribution, steps: Bools) -> Distribution:
    """Rows are often left out where there is nothing to report, as with solar power at night."""
    kept: Floats = 1.0 - steps
    zero = replace(distribution, scale=distribution.scale * kept, shift=distribution.shift * kept, rivals=())
    return distribution.covering(zero, IF_ZERO)
