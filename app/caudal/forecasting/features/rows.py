"""The rows that features are computed for, and the data that blocks may read for them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.features.block import Columns, columns_of
from caudal.forecasting.features.clock_lags import same_time_days_before, same_time_last_week
from caudal.forecasting.features.week import Week
from caudal.forecasting.series import Series
from caudal.forecasting.signal.filters import exponential_mean

if TYPE_CHECKING:
    from caudal.forecasting.features.feature_set import FeatureSet

Result = TypeVar("Result")

ROWS_AT_ONCE = 20_000  # bounds the memory of a table of features


@dataclass(frozen=True)
class Inputs:
    """A series as one model's features see it. What is computed over its whole history is kept for reuse."""

    features: FeatureSet
    series: Series
    first_origin: int = 0
    """No row has an earlier origin, so a costly rolling statistic can skip the times long before it."""
    _cache: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def cached(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return the result of `compute`, which is called only the first time that `key` is seen."""
        if key not in self._cache:
            self._cache[key] = compute()
        result: Result = self._cache[key]
        return result

    @cached_property
    def standardised(self) -> Floats:
        """[time]: the series' values, less the centre of the model's scale and over its spread."""
        return (self.series.values - self.features.scale.centre) / self.features.scale.spread

    def start(self, days: int) -> int:
        """Return the time `days` before the first origin, or 0 if the history is shorter."""
        return max(0, self.first_origin - days * self.features.week.day)

    def regressors(self, view: str, memory: float = 1) -> Floats:
        """Return [column, time]: a view of the regressors, exponentially smoothed over `memory` steps."""
        transform = self.features.views[view]

        def compute() -> Floats:
            if memory == 1:
                return np.ascontiguousarray(transform.apply(self.series.regressors).T)
            plain = self.regressors(view)
            return exponential_mean(plain, memory, 1, None if transform.starts_at_zero else plain[:, :1])

        return self.cached(("regressors", view, memory), compute)

    def training_rows(self, origins: Ints, steps: Ints, horizon: int) -> Rows:
        """Return rows for pairs of an origin and a step. They read the regressors as the series has them."""
        return Rows(self, origins, steps, horizon)

    def forecast_rows(
        self, origins: Ints, horizon: int, part: slice = slice(None), steps: Ints | None = None
    ) -> Rows:
        """Return rows [origin, step] for `origins[part]`, which read the future that each origin assumes.

        `steps` are all of the horizon's unless given.
        """
        outlook = self.series.assumed_regressors
        if outlook is not None:
            outlook = outlook[part, :horizon]
        steps = np.arange(horizon) if steps is None else steps
        return Rows(self, origins[part, None], steps[None, :], horizon, outlook)

    def forecast_batches(self, origins: Ints, horizon: int) -> Iterator[Rows]:
        """Yield the `forecast_rows` of all origins in order, in batches of a bounded size."""
        size = max(1, ROWS_AT_ONCE // horizon)
        for first in range(0, len(origins), size):
            yield self.forecast_rows(origins, horizon, slice(first, first + size))


@dataclass(frozen=True)
class Rows:
    """Pairs of an origin and a step. `origins` and `steps` broadcast against each other to `shape`.

    A time is an index into the series. An origin is the first time whose value is not known, and a row's
    target is the time `origin + step`.
    """

    inputs: Inputs
    origins: Ints
    steps: Ints
    horizon: int
    """Regressors count as known for this many steps from the origin. After that, their last value holds."""
    outlook: Floats | None = None
    """[origin, step, regressor]: a future for each origin, which replaces the series' own regressors."""
    leads: Ints | None = None
    """Where several steps share a regression, the longest of them. Lags must be known that far ahead."""
    forecasts: Floats | None = None
    """[origin, step]: another model's forecasts, for a learner of that model's errors."""

    @property
    def series(self) -> Series:
        return self.inputs.series

    @property
    def week(self) -> Week:
        return self.inputs.features.week

    @property
    def shape(self) -> tuple[int, ...]:
        return self.times.shape

    @cached_property
    def times(self) -> Ints:
        """The target time of each row."""
        return self.origins + self.steps

    @cached_property
    def last(self) -> Ints:
        """The time of the last known value, in the shape of `origins`."""
        return self.origins - 1

    @cached_property
    def days_ahead(self) -> Ints:
        """The days between each target and the latest known value at the same time of day: 1 or more."""
        return (self.steps if self.leads is None else self.leads) // self.week.day + 1

    @cached_property
    def last_week(self) -> Ints:
        """[week.days + 1, ...]: the target's time of day on earlier days; see `same_time_last_week`."""
        return same_time_last_week(self.series, self.week, self.times, self.days_ahead)

    @cached_property
    def week_before_last_value(self) -> Ints:
        """[week.days, ...]: the last known value's time of day on each of the days before it."""
        return same_time_last_week(self.series, self.week, self.last, 1)[: self.week.days]

    @cached_property
    def last_day(self) -> Ints:
        """The target's time of day on the latest day on which it is known."""
        return self.days_before(self.times, self.days_ahead)

    @cached_property
    def last_weekday(self) -> Ints:
        """The target's time of day on the latest known day that has its weekday."""
        whole_weeks = -(-self.days_ahead // self.week.days)
        return self.days_before(self.times, whole_weeks * self.week.days)

    def days_before(self, times: Ints, days: Ints | int) -> Ints:
        """Return the known time that is nearest to the same time of day, `days` before each of `times`."""
        return same_time_days_before(self.series, self.week, times, days, self.origins)

    @cached_property
    def level_and_spread(self) -> tuple[Floats, Floats]:
        """What the model's scale measures each row's values from, and in; both in the series' unit."""
        return self.inputs.features.scale.level_and_spread(self)

    def scaled(self, values: Floats) -> Floats:
        """Return `values` [..., *shape], given in the series' unit, on each row's scale."""
        level, spread = self.level_and_spread
        return self.inputs.features.scale.compress((values - level) / spread)

    def unscaled(self, scaled: Floats) -> Floats:
        """Return forecasts in the series' unit; this is the inverse of `scaled`."""
        level, spread = self.level_and_spread
        return np.asarray(level + spread * self.inputs.features.scale.expand(scaled))

    def table(self, name: str, dtype: type = float) -> Floats:
        """Return [*shape, feature]: the columns of the blocks that the feature set lists under `name`."""
        return self.stack(columns_of(self.inputs.features.tables[name], self), dtype)

    def stack(self, columns: Columns, dtype: type = float) -> Floats:
        """Return `columns` as one array [*shape, feature]. Each column lies together in memory."""
        table: Floats = np.empty((len(columns), *self.shape), dtype)
        for index, column in enumerate(columns):
            table[index] = column
        return np.moveaxis(table, 0, -1)
