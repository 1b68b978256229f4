"""This module draws sample paths that are correlated across steps, and across series on one time grid."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.scenarios.samplers import normal_shocks
from caudal.forecasting.scenarios.wind_power import PowerOutlook
from caudal.forecasting.schemas.scenarios import Sampler
from caudal.forecasting.uncertainty.dependence import PastScores, site_factors
from caudal.forecasting.uncertainty.distribution import Distribution


@dataclass(frozen=True)
class Site:
    """Everything that is needed to draw one series' paths."""

    name: str
    timestamps: list[str] | None
    grid: Hashable  # equal for series whose forecasts are for the same times
    distribution: Distribution  # the forecast from one origin
    trail: PastScores
    # `history`, `phases` and the fields after `power` are copied to `SitePaths`, which describes them.
    history: Floats
    phases: Ints
    power: PowerOutlook | None  # for a wind speed that was sent with power
    power_history: Floats | None = None
    readings: Floats | None = None
    time_grid: Grid | None = None
    origin: int = 0
    lead: int = (
        0  # the distribution's first steps, which come before a delivery and are left out of the paths
    )


def simulate(sites: Sequence[Site], count: int, sampler: Sampler, rng: np.random.Generator) -> Scenarios:
    """Return `count` equally likely paths of every site, joined by a Gaussian copula.

    Independent shocks are multiplied by a factor of the correlation between sites, and then by each site's
    Cholesky factor of the correlation between steps. The resulting normal scores go through the site's
    forecast distribution. Using two factors avoids a matrix with a row and a column for every site and step.
    """
    # Deliveries may start from histories that end at different times, so the sites' last steps are aligned.
    horizons = [site.distribution.centres.shape[2] for site in sites]
    horizon = max(horizons)
    shocks = normal_shocks(sampler, count, horizon * len(sites), rng).reshape(count, horizon, len(sites))
    groups: dict[Hashable, list[int]] = {}
    for index, site in enumerate(sites):
        groups.setdefault(site.grid, []).append(index)
    for members in groups.values():
        if len(members) > 1:
            trails = [sites[index].trail for index in members]
            errors = [sites[index].distribution.errors for index in members]
            first_step_factor, later_factor = site_factors(trails, errors)
            first_step = horizon - max(horizons[index] for index in members)
            for step in range(first_step, horizon):
                factor = later_factor if step > first_step else first_step_factor
                shocks[:, step, members] = shocks[:, step, members] @ factor.T

    # Each path takes one member of a weather ensemble, the same at every site. They are dealt in random
    # order: successive quasi-random points lie on opposite sides, so dealing in turn would bias each member.
    has_ensemble = any(len(site.distribution.centres) > 1 for site in sites)
    member_choices = rng.permutation(count) if has_ensemble else np.zeros(count, dtype=int)
    drawn = []
    group_numbers = {grid: number for number, grid in enumerate(groups)}
    for index, site in enumerate(sites):
        distribution = site.distribution
        own_shocks = np.ascontiguousarray(shocks[:, -horizons[index] :, index])
        scores = own_shocks @ distribution.errors.cholesky(horizons[index]).T
        paths = distribution.paths(scores, member_choices)
        power = None
        if site.power:
            power = _to_float32(site.power.paths(paths, rng), 0.0, site.power.curve.capacity)[:, site.lead :]
        drawn.append(
            SitePaths(
                name=site.name,
                timestamps=site.timestamps,
                group=group_numbers[site.grid],
                paths=_to_float32(paths, distribution.lower, distribution.upper)[:, site.lead :],
                history=site.history,
                phases=site.phases,
                power=power,
                power_history=site.power_history,
                readings=site.readings,
                time_grid=site.time_grid,
                origin=site.origin,
            )
        )
    return Scenarios.equally_likely(drawn)


def _to_float32(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """Return the values as 32-bit floats. One that rounding took past a bound moves back inside it."""
    rounded = values.astype(np.float32)
    exact = rounded.astype(float)
    rounded = np.where(exact > upper, np.nextafter(rounded, np.float32(-np.inf)), rounded)
    return np.where(exact < lower, np.nextafter(rounded, np.float32(np.inf)), rounded)
