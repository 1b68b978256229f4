"""The series that methods read: regular, without gaps, with what is known of the future beside it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints

MOST_BINS = 48  # a longer season is cut into bins wherever each position gets a statistic of its own


@dataclass(frozen=True)
class Series:
    """`values` and `observed` cover the history. `clock`, `regressors` and `holidays` run on past it."""

    values: Floats  # [time], gaps filled from the past
    observed: Bools  # [time], False where filled
    seasons: tuple[int, ...]  # ascending, each above 1
    clock: Ints  # [time], steps on the local wall clock: it skips or repeats at a clock change
    regressors: Floats  # [time, regressor]
    holidays: Bools | None = None  # [time]
    year: float | None = None  # steps in a calendar year, if the series has time
    regressor_names: tuple[str, ...] = ()
    known: tuple[int, ...] = ()  # for each regressor: the steps past an origin that it is known for
    ensemble: Floats | None = None  # [member, step, regressor] from the history's end; NaN where not given
    # Set for one call of `predict`: [origin, step, regressor], what each row supposes of the future.
    supposed: Floats | None = None
    # Set by transforms: the values before any of them, and d(original)/d(value).
    original: Floats | None = None
    slope: Floats | None = None
    # Set by the look-ahead audit alone: all values, future ones too. Decomposers then use their whole view.
    hindsight: Floats | None = None

    @classmethod
    def of(cls, values: Floats, seasons: tuple[int, ...] = (), future: int = 2000) -> Series:
        """A series with no gaps and no calendar."""
        span = len(values) + future
        observed = np.ones(len(values), dtype=bool)
        return cls(np.asarray(values, dtype=float), observed, seasons, np.arange(span), np.empty((span, 0)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def season(self) -> int:
        """The shortest season; 1 if there is none."""
        return self.seasons[0] if self.seasons else 1

    @property
    def day(self) -> int:
        """Steps in a day; 1 for a series that is daily or coarser, or that has no time."""
        return max(1, round((self.year or 0) / 365.2425))

    @property
    def actual(self) -> Floats:
        """The values with NaN for gaps."""
        return np.where(self.observed, self.values, np.nan)

    def head(self, length: int) -> Series:
        """What was known at origin `length`. Past that, each regressor keeps its last known value."""
        regressors = self.regressors.copy()
        for index, known in enumerate(self.known):
            regressors[length + known :, index] = regressors[length + known - 1 :, index][:1]
        return replace(
            self,
            regressors=regressors,
            values=self.values[:length],
            observed=self.observed[:length],
            original=None if self.original is None else self.original[:length],
            slope=None if self.slope is None else self.slope[:length],
        )

    def tail(self, length: int) -> Series:
        """As if the history had begun `length` values before its end, and no transform had come before."""
        kept = slice(max(0, len(self) - length), None)
        return replace(
            self.derived(self.values),
            values=self.values[kept],
            observed=self.observed[kept],
            clock=self.clock[kept],
            regressors=self.regressors[kept],
            holidays=None if self.holidays is None else self.holidays[kept],
            hindsight=None,
        )

    def regressors_ahead(self, origins: Ints, horizon: int) -> Floats:
        """[origin, step, regressor]: the one way for a model to read regressors from an origin on."""
        if self.supposed is None:
            return self.regressors[targets(origins, horizon)]
        return self.supposed[:, :horizon]

    def without_final_gap(self) -> Series:
        return self.head(int(np.flatnonzero(self.observed).max(initial=0)) + 1)

    def derived(self, values: Floats) -> Series:
        """A component of this series. Under the audit, `values` runs on into the future."""
        hindsight = None if self.hindsight is None else values
        return replace(self, values=values[: len(self)], hindsight=hindsight, original=None, slope=None)

    @property
    def visible(self) -> Floats:
        """What a decomposer reads: the history, or under the audit the whole series."""
        return self.values if self.hindsight is None else self.hindsight

    def seen_seasons(self, cycles: float = 2) -> list[int]:
        """The seasons that the history covers at least `cycles` times."""
        return [season for season in self.seasons if len(self) >= cycles * season]

    def outer_seasons(self, cycles: float) -> list[int]:
        """The shortest and the longest of those: between a day and a year, a week adds little."""
        seen = self.seen_seasons(cycles)
        return sorted({*seen[:1], *seen[-1:]})

    def period(self, season: int) -> float:
        """The exact length of a season: a year is not a whole number of days or weeks."""
        return self.year if self.year and abs(self.year - season) < max(0.5, season / 1000) else season

    def angle(self, season: int, times: Ints) -> Floats:
        """Position in the season, from 0 to 1."""
        period = self.period(season)
        return np.asarray(self.clock[times] % period / period)

    def phase(self, season: int, times: Ints, bins: int | None = None) -> Ints:
        """Position in the season, from 0 to `bins` - 1; by default one bin for each step."""
        bins = bins or season
        return np.asarray((self.angle(season, times) * bins + 1e-9).astype(int) % bins)

    def bins(self, season: int) -> int:
        """Months for a year of weeks, days or hours; otherwise at most MOST_BINS."""
        if season <= MOST_BINS:
            return season
        return 12 if self.period(season) == self.year else MOST_BINS

    def earlier(self, times: Ints, lag: int | Ints) -> Ints:
        """The times at which the wall clock showed `lag` steps less; negative before the history."""
        steady = np.maximum.accumulate(self.clock)
        wanted = self.clock[times] - lag
        return np.where(wanted < steady[0], -1, np.searchsorted(steady, wanted))


def targets(origins: Ints, horizon: int) -> Ints:
    """[origin, step]: the time that each forecast is for. An origin is the time of its first step."""
    return origins[:, None] + np.arange(horizon)


def ahead(values: Floats, origins: Ints, horizon: int) -> Floats:
    """[origin, step]: what happened, with NaN past the end."""
    return np.append(values, np.nan)[np.minimum(targets(origins, horizon), len(values))]


def behind(values: Floats, origins: Ints, count: int, padding: float) -> Floats:
    """[origin, lag]: the `count` values before each origin, oldest first."""
    padded = np.concatenate([np.full(count, padding), values])
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, count)[origins])


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def scattered(indices: Ints) -> Floats:
    """From 0 to 1, by the golden ratio: they lie evenly over any run of indices, and follow no season."""
    return indices * 0.6180339887 % 1


def stride(cells: int, most_cells: int) -> int:
    """A power of 5, which shares no factor with 7, 12 or 24, so thinned origins still meet every phase."""
    return int(5 ** max(0, np.ceil(np.log(cells / most_cells) / np.log(5))))
