"""This module gives the quantiles, value at risk and conditional value at risk of sums over the horizon."""

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.scenarios import Risk, RiskSummary
from caudal.forecasting.uncertainty.distribution import level_key


def summarise_risk(
    scenarios: Scenarios, alpha: float, levels: list[float], below: float | None, above: float | None
) -> RiskSummary:
    """Return the risk measures of each series' sum over the horizon, and of the sum of all the series.

    `alpha` is the probability in each tail, and `levels` are those of the quantiles. `below` and `above` are
    thresholds in the series' unit: the result gives the probability that the sum passes each, and that each
    step's value does.
    """
    weights = scenarios.probabilities

    def risk(name: str, paths: Floats) -> Risk:
        totals = paths.sum(axis=1)
        var_low, cvar_low = _lower_tail(totals, weights, alpha)
        var_high, cvar_high = _lower_tail(-totals, weights, alpha)
        return Risk(
            name=name,
            mean=weights @ totals,
            quantiles={level_key(level): _lower_tail(totals, weights, level)[0] for level in levels},
            var_low=var_low,
            cvar_low=cvar_low,
            var_high=-var_high,
            cvar_high=-cvar_high,
            probability_below=None if below is None else weights @ (totals < below),
            probability_above=None if above is None else weights @ (totals > above),
            probability_below_by_step=None if below is None else (weights @ (paths < below)).tolist(),
            probability_above_by_step=None if above is None else (weights @ (paths > above)).tolist(),
        )

    added = scenarios.distinct
    notes = []
    speeds = [site.name for site in added if site.power is not None]
    if 0 < len(speeds) < len(added):
        added = [site if site.power is None else site.as_power() for site in added]
        notes.append(f"In the total, {speeds[:20]} count by their power, not their wind speed.")
    if len({site.group for site in added}) > 1:
        notes.append("The total adds series that were not drawn jointly, as if they were independent.")
    if len({site.paths.shape[1] for site in added}) == 1:
        total = risk("total", np.sum([site.paths for site in added], axis=0, dtype=float))
    else:  # Deliveries of different lengths have a sum, but no steps in common.
        total = risk("total", np.concatenate([site.paths for site in added], axis=1, dtype=float))
        total = total.having(probability_below_by_step=None, probability_above_by_step=None)
    return RiskSummary(
        alpha=alpha,
        total=total,
        notes=notes,
        series=[risk(site.name, site.paths.astype(float)) for site in scenarios.series],
    )


def _lower_tail(values: Floats, weights: Floats, alpha: float) -> tuple[float, float]:
    """Return the value at risk and the conditional value at risk of the lower tail.

    They are the `alpha` quantile of the weighted values, and the mean of the lowest share `alpha` of them
    (Rockafellar and Uryasev 2002).
    """
    # The level is lowered a little, so that rounding in the summed weights cannot select the next value.
    quantile = float(np.quantile(values, alpha * (1 - 1e-12), weights=weights, method="inverted_cdf"))
    return quantile, quantile - float(weights @ np.maximum(quantile - values, 0)) / alpha
