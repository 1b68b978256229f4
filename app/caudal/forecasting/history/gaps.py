"""Filling gaps from the past."""

import numpy as np

from caudal.forecasting.base import Floats

PROFILE_CYCLES = 4


def fill_from_past(values: Floats, seasons: tuple[int, ...]) -> Floats:
    """Carry the last value forward, fading into the mean shape of the latest seasons at the last one's level.

    `values[0]` is no gap.
    """
    filled = values.copy()
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    lowest, highest = np.fmin.accumulate(values), np.fmax.accumulate(values)
    for start, stop in edges.reshape(-1, 2).tolist():
        # A week holds the day's shape too; a year of days or hours is too far back to be a guide.
        usable = [s for s in seasons if s < start and s <= 7 * seasons[0]]
        season = usable[-1] if usable else 1
        cycles = min(PROFILE_CYCLES, (start - 1) // season) if usable else 0
        change: Floats | float = 0.0
        if cycles:
            past = filled[start - cycles * season : start].reshape(cycles, season)
            shape = past.mean(axis=0) + past[-1].mean() - past.mean()
            fading = 0.5 ** (np.arange(1, stop - start + 1) / max(2, season / 4))
            change = np.resize(shape, stop - start) - shape[-1] + (fading - 1) * (past[-1, -1] - shape[-1])
        filled[start:stop] = np.clip(filled[start - 1] + change, lowest[start], highest[start])
    return filled
