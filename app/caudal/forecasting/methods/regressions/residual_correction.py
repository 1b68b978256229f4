"""Correct a forecast from the weather alone by how the series has lately stood against such forecasts."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.features.leads import interpolate, widening_leads
from caudal.forecasting.features.week import DAYS_IN_WEEK
from caudal.forecasting.learners.ridge import median_ridge
from caudal.forecasting.series import Series, golden_ratio_sequence
from caudal.forecasting.settings.regressions import WEATHER

FEWEST_STEPS_IN_CYCLE = 7  # a daily or coarser series has no time of day, so seven steps stand in for a day
FEWEST_STEPS_REMEMBERED = 56


class ResidualCorrection(Frozen):
    """A linear regression, for each lead, of the residual at the target on the residuals before the origin.

    All values are on the scale of the model that is corrected. `expected` is always what that model makes
    of the weather and the calendar at each time, with no knowledge of recent values.
    """

    windows: list[int]  # the steps over which mean residuals are taken
    cycle: int  # steps in a day
    cycles: int  # the days over which the residual at the target's time of day is averaged
    weeks: int = 0  # the weeks over which the residual at the target's time of the week is averaged, if any
    reads_change: bool = False  # whether it reads how far `expected` moves from the last known day
    leads: list[int]  # counted from 0; the coefficients of the steps between are interpolated
    coefficients: Array  # [lead, feature]

    @classmethod
    def fit(
        cls, series: Series, values: Floats, expected: Floats, first: int, horizon: int, prior_rows: float = 0
    ) -> ResidualCorrection:
        """Return the correction fitted to `values` and `expected`, both [time], from time `first` on.

        `prior_rows` draws it further toward no correction, with the weight of so many rows.
        """
        cycle = max(series.day, FEWEST_STEPS_IN_CYCLE)
        memory = max(WEATHER.residual_days * series.day, FEWEST_STEPS_REMEMBERED)
        correction = cls(
            windows=[1, max(2, cycle // 6), cycle, memory // 3, memory],
            cycle=cycle,
            cycles=7,
            weeks=WEATHER.residual_weeks,
            reads_change=True,
            leads=widening_leads(horizon),
            coefficients=np.empty(0),
        )
        times = np.arange(first + 1, len(series))[series.observed[first + 1 :]]
        times = times[
            golden_ratio_sequence(np.arange(len(times))) * len(times) < WEATHER.most_correction_rows
        ]
        residuals = _residuals(series, values, expected)
        coefficients = []
        for lead in correction.leads:
            targets = times[times - lead > first]
            table = correction._table(
                values, residuals, expected, targets - lead, np.array(lead), expected[targets]
            )
            rows_worth = WEATHER.correction_penalty + WEATHER.correction_penalty_growth * np.sqrt(lead)
            penalty = np.sum(table**2, axis=0) * (rows_worth + prior_rows) / max(len(targets), 1) + 1e-9
            coefficients.append(median_ridge(table, residuals[targets], penalty))
        return correction.having(coefficients=np.array(coefficients))

    @property
    def memory(self) -> int:
        """The steps before an origin whose residuals are read."""
        return max(*self.windows, self.cycles * self.cycle, self.weeks * DAYS_IN_WEEK * self.cycle)

    def predict(
        self, series: Series, values: Floats, expected: Floats, origins: Ints, expected_ahead: Floats
    ) -> Floats:
        """Return [origin, step]: what to add to `expected_ahead`, which has the same shape."""
        steps = np.arange(expected_ahead.shape[1])
        residuals = _residuals(series, values, expected)
        table = self._table(values, residuals, expected, origins[:, None], steps, expected_ahead)
        return np.asarray(np.einsum("osf,sf->os", table, interpolate(steps, self.leads, self.coefficients)))

    def _table(
        self,
        values: Floats,
        residuals: Floats,
        expected: Floats,
        origins: Ints,
        steps: Ints,
        expected_ahead: Floats,
    ) -> Floats:
        """Return [..., feature]: mean residuals, those at the target's time of day, and persistence."""
        sums = np.append(0, np.cumsum(residuals))
        means = [(sums[origins] - sums[np.maximum(origins - window, 0)]) / window for window in self.windows]
        last_day = origins + steps % self.cycle - self.cycle
        same_time = [residuals[np.maximum(last_day - days * self.cycle, -1)] for days in range(self.cycles)]
        persistence = values[origins - 1] - expected_ahead
        columns = [*means, same_time[0], sum(same_time) / self.cycles, persistence]
        if self.weeks:
            week = DAYS_IN_WEEK * self.cycle
            last_week = origins + steps % week - week
            same_weekday = [
                residuals[np.maximum(last_week - weeks * week, -1)] for weeks in range(self.weeks)
            ]
            columns += [same_weekday[0], sum(same_weekday) / self.weeks]
        if self.reads_change:
            columns.append((expected_ahead - expected[np.maximum(last_day, 0)]) * (last_day >= 0))
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _residuals(series: Series, values: Floats, expected: Floats) -> Floats:
    """Return [time]: the residuals, 0 at a gap. A last, extra 0 stands for times before the history."""
    known = min(len(series), len(expected))
    return np.append(np.where(series.observed[:known], values[:known] - expected[:known], 0), 0)
