"""Draw sample paths: correlated across the steps, and across series that share a time grid."""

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
from caudal.forecasting.uncertainty.dependence import ErrorTrail, site_factors
from caudal.forecasting.uncertainty.distribution import Distribution


@dataclass(frozen=True)
class Site:
    """All that one series brings to the scenarios."""

    name: str
    timestamps: list[str] | None
    grid: Hashable  # equal for series whose forecasts are for the same times
    distribution: Distribution  # of one origin
    trail: ErrorTrail
    history: Floats
    phases: Ints
    power: PowerOutlook | None
    # These pass on to `SitePaths`, which describes them.
    power_history: Floats | None = None
    readings: Floats | None = None
    time_grid: Grid | None = None
    origin: int = 0


def simulate(sites: Sequence[Site], count: int, sampler: Sampler, rng: np.random.Generator) -> Scenarios:
    """Shocks pass through a factor across the sites and then each site's own factor across the steps.

    So no matrix of (sites x steps) squared is ever built.
    """
    horizon = sites[0].distribution.centres.shape[2]
    shocks = normal_shocks(sampler, count, horizon * len(sites), rng).reshape(count, horizon, len(sites))
    groups: dict[Hashable, list[int]] = {}
    for index, site in enumerate(sites):
        groups.setdefault(site.grid, []).append(index)
    for members in groups.values():
        if len(members) > 1:
            trails = [sites[index].trail for index in members]
            errors = [sites[index].distribution.errors for index in members]
            first, later = site_factors(trails, errors)
            for step in range(horizon):
                shocks[:, step, members] = shocks[:, step, members] @ (later if step else first).T

    # Shuffled, since neighbouring points of a quasi-random sequence lie on opposite sides.
    mixed = any(len(site.distribution.centres) > 1 for site in sites)
    turns = rng.permutation(count) if mixed else np.zeros(count, dtype=int)
    drawn, numbers = [], {grid: number for number, grid in enumerate(groups)}
    for index, site in enumerate(sites):
        distribution = site.distribution
        scores = np.ascontiguousarray(shocks[:, :, index]) @ distribution.errors.cholesky(horizon).T
        paths = distribution.paths(scores, turns)
        drawn.append(
            SitePaths(
                name=site.name,
                timestamps=site.timestamps,
                group=numbers[site.grid],
                paths=_single(paths, distribution.lower, distribution.upper),
                history=site.history,
                phases=site.phases,
                power=_single(site.power.paths(paths, rng), 0.0, site.power.curve.capacity)
                if site.power
                else None,
                power_history=site.power_history,
                readings=site.readings,
                time_grid=site.time_grid,
                origin=site.origin,
            )
        )
    return Scenarios.equally_likely(drawn)


def _single(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """As 32-bit floats, rounded inward at the bounds."""
    single = values.astype(np.float32)
    exact = single.astype(float)
    single = np.where(exact > upper, np.nextafter(single, np.float32(-np.inf)), single)
    return np.where(exact < lower, np.nextafter(single, np.float32(np.inf)), single)
