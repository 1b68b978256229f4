"""Score all of a series' issued forecasts against its values as they now stand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.evaluation import adherence
from caudal.forecasting.feeds import drift
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.issued import IssuedForecast
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.history.timegrid import Times
from caudal.forecasting.schemas.feeds import Period, PeriodAccuracy, SeriesAccuracy
from caudal.forecasting.schemas.results import BandStatistics, Statistics

USUAL_PERIODS = 60  # at most, unless the caller names the period
UNITS: dict[Period, str] = {"day": "D", "week": "W", "month": "M", "year": "Y"}


@dataclass(frozen=True)
class _Cases:
    """One entry for each step of each forecast whose value has arrived."""

    actual: Floats
    point: Floats
    last: Floats
    scale: float | None
    # For each set of levels that the feed has had: which cases have it, and their quantiles [level, case].
    bands: list[tuple[list[float], Bools, Floats]]

    def statistics(self, chosen: Bools, forecast: Floats) -> Statistics:
        chosen = chosen & np.isfinite(forecast)
        return adherence.statistics(self.actual[chosen], forecast[chosen], self.last[chosen], self.scale)

    def band_scores(self, chosen: Bools) -> dict[str, Any]:
        """Each score over the cases that have it."""
        parts = []
        for levels, members, quantiles in self.bands:
            if levels and (both := chosen & members).any():
                actual, point = self.actual[both, None], self.point[both, None]
                count = Statistics(count=len(actual))
                parts.append(
                    adherence.with_bands(count, actual, point, levels, quantiles[:, both[members], None])
                )

        def pooled(scores: list[tuple[float | None, int]]) -> float | None:
            known = [pair for pair in scores if pair[0] is not None]
            return float(np.average([a for a, _ in known], weights=[b for _, b in known])) if known else None

        keys = list(dict.fromkeys(key for part in parts for key in part.coverage))
        return {"crps": pooled([(part.crps, part.count) for part in parts])} | {
            name: {
                key: pooled([(getattr(part, name).get(key), part.count) for part in parts]) for key in keys
            }
            for name in ("coverage", "mean_interval_width")
        }


def accuracy(
    state: SeriesState,
    blocks: Blocks,
    issued: Sequence[IssuedForecast],
    span: Span,
    period: Period | None,
    backtest: BandStatistics | None,
) -> SeriesAccuracy:
    """Of the forecasts for the times in the span. `issued` is oldest first."""
    alarm = drift.judge(state, blocks, issued, min(span[1], state.observed))
    issued = [one for one in issued if one.origin < min(span[1], state.end) and one.stop > span[0]]
    horizon = max((len(one.point) for one in issued), default=0)

    def table(rows: list[Floats]) -> Floats:
        """[forecast, step], with NaN where a horizon was shorter."""
        cells = np.full((len(rows), horizon), np.nan)
        for index, row in enumerate(rows):
            cells[index, : len(row)] = row
        return cells

    positions = np.array([one.origin for one in issued], dtype=int)[:, None] + np.arange(horizon)
    actual = table([state.actual(blocks, (one.origin, one.stop)) for one in issued])
    actual[(positions < span[0]) | (positions >= span[1])] = np.nan
    point, known = table([one.point for one in issued]), np.isfinite(actual)
    rows, steps = np.nonzero(known)
    bands = []
    for levels in dict.fromkeys(tuple(one.levels) for one in issued):
        same = np.array([tuple(one.levels) == levels for one in issued])
        quantiles = [issued[row].quantiles[:, steps[rows == row]] for row in np.flatnonzero(same)]
        bands.append((list(levels), same[rows], np.concatenate(quantiles, axis=1)))
    last = np.array([one.last for one in issued], dtype=float)[rows]
    cases = _Cases(actual[known], point[known], last, issued[-1].mase_scale if issued else None, bands)

    every = np.ones(len(rows), dtype=bool)
    scores = adherence.with_bands(cases.statistics(every, cases.point), actual, point, [], np.empty(0))
    baselines = {
        name: cases.statistics(every, table([one.baselines.get(name, np.empty(0)) for one in issued])[known])
        for name in dict.fromkeys(name for one in issued for name in one.baseline_names)
    }
    period, starts = _periods(
        state.grid.wall_clock(positions[known]) if len(rows) else np.empty(0, "M8[s]"), period
    )
    return SeriesAccuracy(
        name=state.name,
        unit=state.settings.get("unit"),
        forecasts=int(known.any(axis=1).sum()),
        adherence=scores.having(**cases.band_scores(every)),
        baselines=baselines,
        backtest=backtest,
        drift=alarm,
        period=period,
        over_time=[_of_period(cases, starts == start, str(start)) for start in np.unique(starts)],
    )


def _periods(times: Times, asked: Period | None) -> tuple[Period, Times]:
    """The first day of each time's period. Left to choose, it takes the shortest that gives few enough."""
    days = times.astype("M8[D]")
    for period in [asked] if asked else UNITS:
        shift = np.timedelta64(3 if period == "week" else 0, "D")  # NumPy's weeks start on Thursday
        starts = (days + shift).astype(f"M8[{UNITS[period]}]").astype("M8[D]") - shift
        distinct = np.unique(starts)
        crowded = len(distinct) > USUAL_PERIODS
        sparse = period in ("day", "week") and len(distinct) > 1 and np.diff(distinct).min().astype(int) >= 28
        if not (crowded or sparse):
            break
    return period, starts


def _of_period(cases: _Cases, chosen: Bools, timestamp: str) -> PeriodAccuracy:
    point = cases.statistics(chosen, cases.point).model_dump(include={"count", "me", "mae", "mape"})
    bands = cases.band_scores(chosen)
    return PeriodAccuracy(timestamp=timestamp, crps=bands["crps"], coverage=bands["coverage"], **point)
