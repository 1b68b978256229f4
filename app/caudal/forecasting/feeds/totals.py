"""What a feed keeps of a total's forecast, and the values that it is scored against."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.feeds import blocks as tracks
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.issued import BENCHMARK, OWN, POWER, IssuedForecast
from caudal.forecasting.feeds.planning import digest
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.schemas.results import SeriesResult, TotalResult


def subject(weights: Mapping[str, float]) -> str:
    """Return the subject under which a total's `leader` keeps its forecasts. New weights start afresh."""
    return f"total:{digest(weights)}"


def leader(weights: Mapping[str, float]) -> str:
    """Return the name of the member on whose grid a total's positions are."""
    return min(weights)


def total_forecast(
    weights: Mapping[str, float], kept: Mapping[str, Mapping[str, IssuedForecast]], result: TotalResult | None
) -> IssuedForecast:
    """Return what is kept of a total, from the forecasts `kept` of its members, by name and by subject.

    It has the baselines and the benchmarks that all its members have under one name. Without a `result`, its
    point is the weighted sum of theirs, and it has no bands. A wind series counts by its power.
    """
    members = {name: kept[name].get(POWER, kept[name][OWN]).delivered() for name in weights}
    first = members[leader(weights)]

    def added(row_of: Callable[[IssuedForecast], Floats]) -> Floats:
        return np.asarray(sum(weights[name] * row_of(one) for name, one in members.items()))

    def shared(rows_of: Callable[[IssuedForecast], dict[str, Floats]]) -> dict[str, Floats]:
        names = [name for name in rows_of(first) if all(name in rows_of(one) for one in members.values())]
        return {name: added(lambda one: rows_of(one)[name]) for name in names}  # noqa: B023

    summed = SeriesResult(
        name="total",
        point=result.point if result else added(lambda one: one.point).tolist(),
        quantiles=result.quantiles if result else {},
        baselines={name: row.tolist() for name, row in shared(lambda one: one.baselines).items()},
    )
    benchmarks = {BENCHMARK + name: row for name, row in shared(lambda one: one.benchmarks).items()}
    last = float(added(lambda one: np.array(np.nan if one.last is None else one.last)))
    total = IssuedForecast.of(summed, first.origin, None, benchmarks)
    # Like its leader's, it starts at the end of the history, but the steps before the delivery are blank.
    lead = kept[leader(weights)][OWN].lead
    return replace(
        total,
        origin=first.origin - lead,
        rows=np.pad(total.rows, [(0, 0), (lead, 0)], constant_values=np.nan),
        lead=lead,
        last=None if np.isnan(last) else last,
        issued_at=first.issued_at,
        for_delivery=first.for_delivery,
        after_gate=any(one.after_gate for one in members.values()),
        backdated=first.backdated,
    )


def offset(leading: SeriesState, member: SeriesState) -> int | None:
    """Return what to add to a position on the leader's grid to get the member's, or None if they differ."""
    step = leading.grid.step
    starts = np.array([leading.grid.start, member.grid.start], dtype="M8[s]")
    steps, rest = divmod(int(np.subtract(*step.count(starts))), step.size)
    return steps if step == member.grid.step and not rest else None


def member_values(leading: SeriesState, member: SeriesState, blocks: Blocks, span: Span) -> Floats:
    """Return what a member adds to its total [time] before its weight, over a span of the leader's grid."""
    if (shift := offset(leading, member)) is None:
        return np.full(span[1] - span[0], np.nan)
    own = span[0] + shift, span[1] + shift
    return blocks.read(tracks.POWER, own) if member.power else member.actual(blocks, own)


def unit_of(weights: Mapping[str, float], members: Sequence[SeriesState]) -> str | None:
    """Return the unit that the members share. A weight other than 1 or -1 may convert it, so leaves none."""
    units = {one.settings.get("unit") for one in members if not one.power}
    return units.pop() if len(units) == 1 and all(abs(weight) == 1 for weight in weights.values()) else None
