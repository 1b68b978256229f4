"""Gaps, and values so far out that they are treated as gaps."""

import numpy as np

from caudal.forecasting.base import Bools, Floats

PROFILE_CYCLES = 4
FEWEST_JUDGED = 6  # values in a history before any can be called a slip
# A mistyped value towers over the rest of the history and over the value before it. Floods and
# price spikes seldom do both.
TIMES_THE_REST, TIMES_THE_PREVIOUS = 10, 50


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


def plausible_limit(values: Floats) -> float | None:
    """The size beyond which a lone value is taken for a slip; None if the history cannot tell."""
    sizes = np.sort(np.abs(values[~np.isnan(values)]))
    if len(sizes) < FEWEST_JUDGED or sizes[len(sizes) // 2] == 0:
        return None
    return float(TIMES_THE_REST * sizes[-2 - len(sizes) // 200])


def slips(values: Floats, limit: float | None) -> Bools:
    """Lone values beyond the limit. Of a lasting jump, only the first value is marked."""
    marked = np.zeros(len(values), dtype=bool)
    if limit is not None:
        known = np.flatnonzero(~np.isnan(values))
        sizes = np.abs(values[known])
        marked[known] = (sizes > limit) & (sizes > TIMES_THE_PREVIOUS * np.append(0, sizes[:-1]))
    return marked
