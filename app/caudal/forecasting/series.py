"""The series that methods read, and the functions that index it by origin, step and lag.

A time is a position in the series, from 0. An origin is the time of a forecast's first step, so a forecast
may read `values[:origin]`. A comment such as [origin, step] names an array's axes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints

# Where each position in a season gets a statistic of its own, a longer season is cut into this many bins.
# Stored models depend on this number, so it is not a setting.
MOST_BINS = 48


@dataclass(frozen=True)
class Series:
    """A regular series without gaps, with its calendar and its regressors.

    `values` and `observed` cover the history. `clock`, `regressors`, `holidays`, `sun` and `night` run on
    past it, to the end of the horizon.
    """

    values: Floats  # [time], in the series' unit or a transform of it, with gaps filled from the past
    observed: Bools  # [time], False where a gap was filled
    seasons: tuple[int, ...]  # season lengths in steps, ascending, each above 1
    # [time], the local time in steps. For a daily or finer series with dates it counts from Monday 5 January
    # 1970 at 00:00, and it skips or repeats an hour when the clocks change.
    clock: Ints
    regressors: Floats  # [time, regressor]
    holidays: Bools | None = None  # [time], True on a holiday; None if the request gave no holidays
    sun: Floats | None = None  # [time, 2], the elevation in degrees and the clear-sky radiation in W/m2
    night: Bools | None = None  # [time], True where a solar plant has no sun; None for any other series
    year: float | None = None  # steps in a calendar year, if the series has time
    regressor_names: tuple[str, ...] = ()
    outside_forecasts: tuple[str, ...] = ()  # the regressors that are someone else's forecast of the values
    known: tuple[int, ...] = ()  # [regressor], how many steps from an origin each one's future is known
    ensemble: Floats | None = None  # [member, step, regressor] from the history's end; NaN where not given
    # [origin, step, regressor], set for one call of `predict`: the regressors' future that each row assumes,
    # such as an ensemble member. If it is None, every row reads `regressors`.
    assumed_regressors: Floats | None = None
    # [time], set by transforms: the values before any transform, and the derivative d(original) / d(value).
    original: Floats | None = None
    slope: Floats | None = None
    # [time], set only by the look-ahead audit: all values, future ones too, for a two-sided decomposition.
    hindsight: Floats | None = None

    @classmethod
    def of(cls, values: Floats, seasons: tuple[int, ...] = (), future: int = 2000) -> Series:
        """Return a series with no gaps, calendar or regressors, whose clock runs `future` steps past it."""
        span = len(values) + future
        observed = np.ones(len(values), dtype=bool)
        return cls(np.asarray(values, dtype=float), observed, seasons, np.arange(span), np.empty((span, 0)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def season(self) -> int:
        """The length of the shortest season in steps, or 1 if there is none."""
        return self.seasons[0] if self.seasons else 1

    @property
    def day(self) -> int:
        """The number of steps in a day, or 1 for a series that is daily or coarser, or that has no time."""
        return max(1, round((self.year or 0) / 365.2425))

    @property
    def actual(self) -> Floats:
        """The values [time] as they were observed, with NaN for each gap."""
        return np.where(self.observed, self.values, np.nan)

    def head(self, length: int) -> Series:
        """Return the series as it was known at origin `length`.

        Each regressor keeps its `known` steps past that origin, and then repeats the last of them.
        """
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
        """Return the last `length` values as a series of their own, with no record of earlier transforms."""
        kept = slice(max(0, len(self) - length), None)
        return replace(
            self.derived(self.values),
            values=self.values[kept],
            observed=self.observed[kept],
            clock=self.clock[kept],
            regressors=self.regressors[kept],
            holidays=None if self.holidays is None else self.holidays[kept],
            sun=None if self.sun is None else self.sun[kept],
            night=None if self.night is None else self.night[kept],
            hindsight=None,
        )

    def regressors_ahead(self, origins: Ints, horizon: int) -> Floats:
        """Return the regressors [origin, step, regressor] over each origin's horizon.

        A model must read their future through this method, or it would ignore ensemble members and would see
        values that are not known at the origin.
        """
        if self.assumed_regressors is None:
            return self.regressors[targets(origins, horizon)]
        return self.assumed_regressors[:, :horizon]

    def without_final_gap(self) -> Series:
        """Return the series up to and including its last observed value."""
        return self.head(int(np.flatnonzero(self.observed).max(initial=0)) + 1)

    def derived(self, values: Floats) -> Series:
        """Return a series with the same calendar and regressors but other `values`, such as a component.

        Under the look-ahead audit, `values` runs on past the history, as `visible` does.
        """
        hindsight = None if self.hindsight is None else values
        return replace(self, values=values[: len(self)], hindsight=hindsight, original=None, slope=None)

    @property
    def visible(self) -> Floats:
        """The values [time] that a decomposition reads: the history, or under the audit the whole series."""
        return self.values if self.hindsight is None else self.hindsight

    def seen_seasons(self, cycles: float = 2) -> list[int]:
        """Return the lengths of the seasons that the history covers at least `cycles` times."""
        return [season for season in self.seasons if len(self) >= cycles * season]

    def outer_seasons(self, cycles: float) -> list[int]:
        """Return the shortest and longest of `seen_seasons`. Beside a day and a year, a week adds little."""
        seen = self.seen_seasons(cycles)
        return sorted({*seen[:1], *seen[-1:]})

    def period(self, season: int) -> float:
        """Return a season's exact length in steps, since a year is not a whole number of days or weeks."""
        return self.year if self.year and abs(self.year - season) < max(0.5, season / 1000) else season

    def angle(self, season: int, times: Ints) -> Floats:
        """Return the position of each of `times` in the season, as a fraction from 0 up to 1."""
        period = self.period(season)
        return np.asarray(self.clock[times] % period / period)

    def phase(self, season: int, times: Ints, bins: int | None = None) -> Ints:
        """Return the bin of the season, from 0 to `bins` - 1, that each of `times` falls in.

        By default there is one bin for each step of the season.
        """
        bins = bins or season
        return np.asarray((self.angle(season, times) * bins + 1e-9).astype(int) % bins)

    def bins(self, season: int) -> int:
        """Return how many bins a season is cut into: one a step up to MOST_BINS, but 12 for a longer year."""
        if season <= MOST_BINS:
            return season
        return 12 if self.period(season) == self.year else MOST_BINS

    def earlier(self, times: Ints, lag: int | Ints) -> Ints:
        """Return the times at which the local clock showed `lag` steps less, or -1 before the history.

        Unlike `times - lag`, this finds the same hour of an earlier day across a clock change.
        """
        steady = np.maximum.accumulate(self.clock)
        wanted = self.clock[times] - lag
        return np.where(wanted < steady[0], -1, np.searchsorted(steady, wanted))


def targets(origins: Ints, horizon: int) -> Ints:
    """Return the time [origin, step] that each forecast is for."""
    return origins[:, None] + np.arange(horizon)


def future_values(values: Floats, origins: Ints, horizon: int) -> Floats:
    """Return `values` [time] at each forecast's time, as [origin, step], with NaN past their end."""
    return np.append(values, np.nan)[np.minimum(targets(origins, horizon), len(values))]


def lagged_values(values: Floats, origins: Ints, count: int, padding: float) -> Floats:
    """Return the `count` values before each origin as [origin, lag], oldest first.

    Times before the history take the value `padding`.
    """
    padded = np.concatenate([np.full(count, padding), values])
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, count)[origins])


def is_constant(values: Floats) -> bool:
    """Return whether the values are all the same, apart from rounding error."""
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def golden_ratio_sequence(indices: Ints) -> Floats:
    """Return a number from 0 up to 1 for each index, from the golden-ratio low-discrepancy sequence.

    Keeping the indices whose number is below a share thins them evenly, and favours no time of a season.
    """
    return indices * 0.6180339887 % 1


def thinning_step(cells: int, most_cells: int) -> int:
    """Return the spacing that thins `cells` items to at most `most_cells`.

    It is a power of 5, which shares no factor with 7, 12 or 24, so thinned origins still meet every weekday,
    month and hour.
    """
    return int(5 ** max(0, np.ceil(np.log(cells / most_cells) / np.log(5))))
