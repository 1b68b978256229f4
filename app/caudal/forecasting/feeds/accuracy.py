"""Score all of a series' issued forecasts against its values as they now stand."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.evaluation import adherence, verdict
from caudal.forecasting.feeds.verification import Verification
from caudal.forecasting.history.timegrid import Times
from caudal.forecasting.schemas.feeds import Period, PeriodAccuracy, SeriesAccuracy
from caudal.forecasting.schemas.results import BandStatistics, Compared, Statistics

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
        """Return the bands' scores, each over those of the `chosen` cases that have it."""
        parts = []
        for levels, members, quantiles in self.bands:
            if levels and (both := chosen & members).any():
                actual = self.actual[both, None]
                point = self.point[both, None]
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
    pairs: Verification,
    period: Period | None,
    backtest: BandStatistics | None = None,
    drift: str | None = None,
    errors: Mapping[str, str] | None = None,
) -> SeriesAccuracy:
    """Return the scores of the forecasts that count, beside those of baselines, benchmarks and challengers.

    `backtest` and `drift` are passed on. `errors` says by name why a challenger's last forecast failed.
    """
    issued = pairs.issued
    actual = np.where(pairs.counted, pairs.actual, np.nan)
    known = np.isfinite(actual)
    point = pairs.table(lambda one: one.point)
    rows, steps = np.nonzero(known)
    bands = []
    for levels in dict.fromkeys(tuple(one.levels) for one in issued):
        same = np.array([tuple(one.levels) == levels for one in issued])
        quantiles = [issued[row].quantiles[:, steps[rows == row]] for row in np.flatnonzero(same)]
        bands.append((list(levels), same[rows], np.concatenate(quantiles, axis=1)))
    last = np.array([one.last for one in issued], dtype=float)
    scored = np.asarray(known.any(axis=1))
    scale = issued[rows[-1]].mase_scale if len(rows) else None
    cases = _Cases(actual[known], point[known], last[rows], scale, bands)
    every = np.ones(len(rows), dtype=bool)
    overlap = _overlap(pairs, scored)

    def against(name: str, theirs: Floats) -> Compared:
        tables = actual[scored], point[scored], theirs[scored], last[scored, None]
        return verdict.against(name, *tables, scale, overlap)

    scores = adherence.with_bands(cases.statistics(every, cases.point), actual, point, [], np.empty(0))
    times = pairs.grid.wall_clock(pairs.positions[known]) if len(rows) else np.empty(0, "M8[s]")
    chosen_period, starts = _periods(times, period)
    return SeriesAccuracy(
        name=pairs.name,
        unit=pairs.unit,
        forecasts=int(scored.sum()),
        adherence=scores.having(**cases.band_scores(every)),
        baselines={
            name: cases.statistics(every, table[known])
            for name, table in pairs.by_name(lambda one: one.baselines).items()
        },
        benchmarks={
            name: against(name, table) for name, table in pairs.by_name(lambda one: one.benchmarks).items()
        },
        compared={
            name: against(name, table).having(error=(errors or {}).get(name))
            for name, table in pairs.challengers.items()
        },
        power=accuracy(pairs.power, period) if pairs.power else None,
        backtest=backtest,
        drift=drift,
        period=chosen_period,
        over_time=[_of_period(cases, starts == start, str(start)) for start in np.unique(starts)],
    )


def _overlap(pairs: Verification, scored: Bools) -> int:
    """Return how many of the `scored` [forecast] forecasts usually come before one's last step is known."""
    if not scored.any():
        return 1
    origins = pairs.origins[scored]
    stops = np.array([one.stop for one in pairs.issued])[scored]
    return max(1, int(np.median(np.searchsorted(origins, stops) - np.arange(len(origins)))))


def _periods(times: Times, asked: Period | None) -> tuple[Period, Times]:
    """Return the period, by default the shortest that gives few enough, and its first day for each time."""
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
