"""Learn how much wider or narrower the bands should be from forecasts that were really issued.

A fit sees the weather that occurred, so its bands leave out the error of tomorrow's weather forecast. Only
live forecasts show that error. This is a form of online conformal calibration: each outcome's *band ratio*
is its distance from the point, over the distance from the point to that side's edge of the 90% band. A band
that is right has nine ratios in ten below 1.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, Frozen, ratio
from caudal.forecasting.packing import Packed
from caudal.forecasting.series import future_values
from caudal.forecasting.settings.bands import BAND_FACTORS

BAND_LEVELS = (0.05, 0.95)  # The band that is made to hold. A feed's stored forecasts depend on it.
COVERAGE = 0.9
LEAD_KNOTS = 24  # The factors are estimated at up to this many leads, and interpolated between them.


def errors_per_forecast(steps_a_day: int, horizon: int) -> int:
    """Return how many independent errors one forecast shows around a lead: several if it spans hours."""
    return min(BAND_FACTORS.errors_per_day, steps_a_day, horizon)


def forecasts_remembered(steps_a_day: int, horizon: int) -> int:
    """Return how many past forecasts are worth reading, at one for each day or longer step."""
    return round(3 * BAND_FACTORS.half_life / errors_per_forecast(steps_a_day, horizon))


def distances_to_edges(point: Floats, band: Floats) -> Floats:
    """Return the distances [side, ...] from the `point` [...] to the edges of the `band` [side, ...].

    A lower edge of exactly 0, as in a calm, was cut off by the bound. No value can pass it, and every 0 would
    seem to lie right on it, so it says nothing of the band's width. Its distance is NaN.
    """
    distances: Floats = np.abs(band - point)
    distances[0][band[0] == 0] = np.nan
    return distances


class PastForecasts(Frozen):
    """One series' issued forecasts, newest first, with at most one for each day or longer step."""

    ages: Packed
    """The steps [forecast] from each one's origin to the present origin."""
    point: Packed
    """The points [forecast, step], with NaN where a horizon was shorter."""
    half_widths: Packed
    """The distances [side, forecast, step] to the band's lower and upper edge, before any factor, or NaN."""
    steps_a_day: int

    def preceded_by(self, earlier: PastForecasts, steps_since: int, horizon: int) -> PastForecasts:
        """Return these forecasts and, while they are too few, those of `earlier` that are older than all.

        The ages in `earlier` were taken `steps_since` steps ago. `horizon` is that of the next forecast.
        """
        ages = earlier.ages + steps_since
        room = forecasts_remembered(self.steps_a_day, horizon) - len(self.ages)
        rows = np.flatnonzero(ages > self.ages.max(initial=0))[: max(room, 0)]
        if not len(rows):
            return self
        steps = max(self.point.shape[1], earlier.point.shape[1])

        def joined(ours: Floats, theirs: Floats) -> Floats:
            table = np.full((*ours.shape[:-2], len(self.ages) + len(rows), steps), np.nan)
            table[..., : len(self.ages), : ours.shape[-1]] = ours
            table[..., len(self.ages) :, : theirs.shape[-1]] = theirs[..., rows, :]
            return table

        return self.having(
            ages=np.append(self.ages, ages[rows]),
            point=joined(self.point, earlier.point),
            half_widths=joined(self.half_widths, earlier.half_widths),
        )

    def band_factors(self, values: Floats, horizon: int) -> Floats | None:
        """Return the factors [step] on the width of the next forecast's bands, or None without the evidence.

        `values` [time] end at the present origin, and have NaN for gaps and for repaired readings.
        """
        if not len(self.ages):
            return None
        ratios = self._band_ratios(values)
        scored = np.isfinite(ratios).any(axis=1)
        ratios = ratios[scored]
        errors_each = errors_per_forecast(self.steps_a_day, horizon)
        if len(ratios) * errors_each < BAND_FACTORS.min_errors:
            return None
        recency = 0.5 ** (np.arange(len(ratios)) * errors_each / BAND_FACTORS.half_life)
        spacing = np.diff(self.ages[scored], prepend=0)

        rows, steps = np.nonzero(np.isfinite(ratios))
        order = np.argsort(ratios[rows, steps], kind="stable")
        rows = rows[order]
        steps = steps[order]
        sorted_ratios = ratios[rows, steps]
        log_leads = np.log(np.arange(1, max(horizon, ratios.shape[1]) + 1))
        knots = np.unique(np.geomspace(1, horizon, LEAD_KNOTS).round())
        log_factors = []
        for lead in knots:
            nearness = np.exp(-0.5 * ((log_leads - np.log(lead)) / BAND_FACTORS.lead_bandwidth) ** 2)
            weights = recency[rows] * nearness[steps]
            # A forecast counts by the share of the nearby leads whose values have arrived. Forecasts that
            # are closer together than the lead share their errors, and count for less.
            arrived = np.bincount(rows, weights, len(ratios)) / nearness.sum()
            errors = errors_each * arrived @ np.minimum(1, np.sqrt(spacing / lead))
            trust = errors / (errors + BAND_FACTORS.prior)
            log_factors.append(trust * _log_factor(sorted_ratios, weights) if errors > 1e-6 else 0.0)
        factors: Floats = np.exp(np.interp(log_leads[:horizon], np.log(knots), log_factors))
        return factors.round(3)

    def _band_ratios(self, values: Floats) -> Floats:
        """Return the band ratios [forecast, step], with NaN where there is no value or next to no band."""
        origins = len(values) - self.ages
        actual = future_values(values, np.maximum(origins, 0), self.point.shape[1])
        errors = np.where(origins[:, None] >= 0, actual - self.point, np.nan)
        below: Floats = self.half_widths[0].astype(float)
        above: Floats = self.half_widths[1].astype(float)
        half_width: Floats = np.where(errors > 0, above, below)
        width = np.nan_to_num(below) + above
        # Solar power at night says nothing about the day. Nor does a value on a bound that the point is on.
        informative = width > BAND_FACTORS.narrow_share * np.nanmean(width, axis=1, keepdims=True)
        informative &= np.isfinite(errors + half_width) & ((errors != 0) | (half_width > 0))
        ratios = np.minimum(ratio(np.abs(errors), half_width, np.inf), BAND_FACTORS.max_factor)
        return np.where(informative, ratios, np.nan)


def _log_factor(sorted_ratios: Floats, weights: Floats) -> float:
    """Return the log of the factor that weighted band ratios imply, as the mean of two estimates.

    Their 0.9 quantile gives the right coverage whatever the errors' shape. Their mean is much less noisy.
    """
    cumulative = np.cumsum(weights)
    by_quantile = sorted_ratios[np.searchsorted(cumulative, COVERAGE * cumulative[-1])]
    by_mean = weights @ sorted_ratios / cumulative[-1] / BAND_FACTORS.usual_ratio
    estimates = np.clip([by_quantile, by_mean], BAND_FACTORS.min_factor, BAND_FACTORS.max_factor)
    return float(np.log(estimates).mean())
