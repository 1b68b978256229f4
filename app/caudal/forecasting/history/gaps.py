"""Fill gaps from earlier values alone, so that a filled value never looks ahead."""

import numpy as np

from caudal.forecasting.base import Floats


def fill_from_past(values: Floats, seasons: tuple[int, ...], profile_cycles: int) -> Floats:
    """Return the values [time] with every NaN filled. The first value must be a number.

    A gap starts from the last value and fades into the seasonal profile: the mean shape of the latest
    `profile_cycles` seasons, at the level of the last one. Without a whole season before it, the last value
    is carried forward. No filled value leaves the range of the earlier ones.
    """
    filled = values.copy()
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    lowest = np.fmin.accumulate(values)
    highest = np.fmax.accumulate(values)
    for start, stop in edges.reshape(-1, 2).tolist():
        # A week holds the day's shape too, but a year of days or hours is too far back to be a guide.
        usable = [season for season in seasons if season < start and season <= 7 * seasons[0]]
        season = usable[-1] if usable else 1
        cycles = min(profile_cycles, (start - 1) // season) if usable else 0
        change: Floats | float = 0.0
        if cycles:
            past = filled[start - cycles * season : start].reshape(cycles, season)
            profile = past.mean(axis=0) + past[-1].mean() - past.mean()
            last_anomaly = past[-1, -1] - profile[-1]
            half_life = max(2, season / 4)
            remaining = 0.5 ** (np.arange(1, stop - start + 1) / half_life)
            change = np.resize(profile, stop - start) - profile[-1] + (remaining - 1) * last_anomaly
        filled[start:stop] = np.clip(filled[start - 1] + change, lowest[start], highest[start])
    return filled
