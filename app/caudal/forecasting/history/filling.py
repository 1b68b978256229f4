"""Fill a regressor between its values, as when three-hourly weather is sent for an hourly series.

A *span* is the distance in steps between two neighbouring values. What fills a span depends on no value after
the one that closes it, so cutting a column there changes nothing before the cut.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.history.daily_shape import has_day_and_night, recent_shapes
from caudal.forecasting.settings.weather import FILLING

Method = Literal["hold", "nearest", "linear", "plus_shape", "times_shape"]

DESCRIPTIONS: dict[Method, str] = {
    "hold": "each took the value before it",
    "nearest": "each took a neighbouring value",
    "linear": "they were filled along straight lines",
    "plus_shape": "they were filled smoothly, along its daily shape",
    "times_shape": "they were filled in proportion to its daily shape",
}
MOST_LEVELS = 2  # A regressor with no more distinct values than this is a flag.


def longest_span(day: int) -> int:
    """Return the longest span that counts as a coarser step: half a day, or 7 steps if that is more."""
    return max(day // 2, 7)


class Filling(Frozen):
    """How one regressor is filled. The defaults are the filling of release 0.2.0, and must never change."""

    method: Method = "hold"
    day: int = 1
    """The steps in a day."""
    outlook_span: int = 1
    """The longest span that is interpolated if it closes after the history."""
    history_span: int = 1
    """The same for one that closes within it. It is short enough that its end was known at every origin."""
    shape_days: int = 0
    oldest_shape_days: int = 0
    shape_prior: float = 0.0

    @classmethod
    def measure(cls, history: Floats, known_steps: int, day: int) -> Filling:
        """Return the filling that suits a regressor with this `history` [time] and `known_steps`."""
        filling = cls(
            day=day,
            outlook_span=longest_span(day),
            history_span=min(longest_span(day), known_steps + 1),
            shape_days=FILLING.shape_days,
            oldest_shape_days=FILLING.oldest_shape_days,
            shape_prior=FILLING.shape_prior,
        )
        numbers = history[~np.isnan(history)]
        if len(np.unique(numbers)) <= MOST_LEVELS:
            return filling
        if has_day_and_night(history, day):
            return filling.having(method="times_shape")
        if np.mean(np.diff(numbers) == 0) > FILLING.repeat_share:
            # Rain is mostly 0. Anything else that repeats, such as a daily price, changes in steps.
            return filling.having(method="nearest" if np.median(numbers) == 0 else "hold")
        linear = filling.having(method="linear")
        if day == 1:
            return linear
        trial = history[-FILLING.trial_days * day :]
        return min(linear, filling.having(method="plus_shape"), key=lambda one: one._trial_error(trial))

    def _trial_error(self, history: Floats) -> float:
        """Return the sum of absolute errors in finding a history's values again from every few of them."""
        spacing = FILLING.trial_spacing * max(1, self.day // 24)
        times = np.arange((len(history) - 1) // spacing * spacing)
        left = times - times % spacing
        return float(np.nansum(np.abs(self._between(history, times, left, left + spacing) - history[times])))

    def reach(self, column: Floats, length: int) -> int:
        """Return the length of a column [time] as far as it is known, for a history of this `length`.

        In an outlook at a coarser step, the last value also stands for the steps until the next would come.
        """
        numbered = np.flatnonzero(~np.isnan(column))[-3:]
        if not len(numbered):
            return 0
        spacing = int(np.diff(numbered).min()) if len(numbered) == 3 and numbered[-1] >= length else 1
        return int(numbered[-1]) + (spacing if spacing <= self.outlook_span else 1)

    def reads_past(self, column: Floats, cut: int, stop: int) -> bool:
        """Return whether filling a column [time] up to `stop` could read a value from position `cut` on."""
        is_open = np.isnan(column[min(stop, cut) - 1 : cut]).all()
        return bool(self.method != "hold" and is_open and cut < len(column))

    def fill(self, column: Floats, length: int, stop: int) -> Floats:
        """Return a column [time] up to `stop` with no gaps, for a history of this `length`.

        Gaps at the start take the first number. A span that is too long to interpolate, and a gap at the end,
        are filled from the values before them alone.
        """
        column = np.append(column, np.full(max(0, stop - len(column)), np.nan))
        numbered = np.flatnonzero(~np.isnan(column))
        times = np.flatnonzero(np.isnan(column[:stop]))
        if not (len(times) and len(numbered)):
            return column[:stop]
        following = np.searchsorted(numbered, times)
        left = numbered[np.maximum(following - 1, 0)]
        right = numbered[np.minimum(following, len(numbered) - 1)]
        is_short = right - left <= np.where(right < length, self.history_span, self.outlook_span)
        found = self._between(column, times, left, np.where(is_short, right, left))
        column[times] = np.where(times < left, column[left], found)
        return column[:stop]

    def _between(self, column: Floats, times: Ints, left: Ints, right: Ints) -> Floats:
        """Return the values at `times`, from those at `left` and `right`. If the two are one, extrapolate."""
        weight = np.where(right > left, (times - left) / np.maximum(right - left, 1), 0)
        if self.method == "hold":
            return column[left]
        if self.method == "nearest":
            return column[np.where(weight > 0.5, right, left)]
        line = column[left] + weight * (column[right] - column[left])
        if self.method == "linear":
            return np.asarray(line)

        shapes = recent_shapes(column, self.day, self.shape_days, self.oldest_shape_days)
        shape, at_left, at_right = (shapes[left // self.day, at % self.day] for at in (times, left, right))
        shape_line = at_left + weight * (at_right - at_left)
        if self.method == "plus_shape":
            never_negative = np.fmin.accumulate(column)[right] >= 0
            return np.asarray(np.maximum(line + shape - shape_line, np.where(never_negative, 0, -np.inf)))

        # The ratio to the shape is interpolated, as the clear-sky index is in solar forecasting. The prior
        # draws it toward 1 where both values are from the night.
        prior = self.shape_prior * shapes.max(axis=1)[left // self.day]
        ratio = (line + prior) / np.where(prior > 0, np.abs(shape_line) + prior, 1)
        return np.where(prior > 0, np.minimum(ratio * shape, np.fmax.accumulate(column)[right]), line)
