"""Issued forecasts side by side with what occurred. Accuracy scores these pairs, and `/issued` lists them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints
from caudal.forecasting.evaluation.comparison import named
from caudal.forecasting.feeds import blocks as tracks
from caudal.forecasting.feeds import challengers
from caudal.forecasting.feeds.blocks import Blocks, Span
from caudal.forecasting.feeds.expected_errors import padded
from caudal.forecasting.feeds.issued import OWN, POWER, IssuedForecast, comparable
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.methods.presets import Method

Forecasts = Mapping[str, Sequence[IssuedForecast]]  # by subject, each oldest first


@dataclass(frozen=True)
class Verification:
    """The live forecasts of one series, total or wind power. Tables are [forecast, step of its delivery]."""

    name: str
    unit: str | None
    grid: Grid
    issued: list[IssuedForecast]
    """Oldest first, each cut to its delivery."""
    origins: Ints
    """The position [forecast] at which each one's history ended."""
    positions: Ints
    listed: Bools
    """Which cells hold a forecast for a time in the range."""
    counted: Bools
    """Which of those are scored, once their value has arrived."""
    actual: Floats
    challengers: dict[str, Floats] = field(default_factory=dict)
    power: Verification | None = None

    @classmethod
    def of(
        cls,
        name: str,
        unit: str | None,
        grid: Grid,
        issued: Sequence[IssuedForecast],
        values: Callable[[Span], Floats],
        span: Span,
    ) -> Verification:
        """Return the forecasts for the positions in `span`. `values` gives what occurred over any span."""
        whole = [
            one
            for one in issued
            if not one.backdated and one.origin + one.lead < span[1] and one.stop > span[0]
        ]
        origins = np.array([one.origin for one in whole], dtype=int)
        issued = [one.delivered() for one in whole]
        steps = np.arange(max((len(one.point) for one in issued), default=0))
        positions = np.array([one.origin for one in issued], dtype=int)[:, None] + steps
        stops = np.array([min(one.stop, span[1]) for one in issued], dtype=int)[:, None]
        listed = (span[0] <= positions) & (positions < stops)
        actual = np.full(positions.shape, np.nan)
        if listed.any():
            first = int(positions[listed].min())
            actual[listed] = values((first, int(stops.max())))[positions[listed] - first]
        counted = _counted(issued, positions, listed)
        return cls(name, unit, grid, issued, origins, positions, listed, counted, actual)

    @classmethod
    def of_series(
        cls, state: SeriesState, blocks: Blocks, forecasts: Forecasts, methods: Sequence[Method], span: Span
    ) -> Verification:
        """Return a series' verification, with its power's and with the points of the challenger `methods`."""
        issued = comparable(forecasts.get(OWN, []), state)
        unit = state.settings.get("unit")
        own = cls.of(state.name, unit, state.grid, issued, lambda over: state.actual(blocks, over), span)
        power = None
        if state.power:
            of_power = forecasts.get(POWER, [])
            power = cls.of(
                state.name, None, state.grid, of_power, lambda over: blocks.read(tracks.POWER, over), span
            )
        rivals = {
            name: own._points_of(forecasts.get(challengers.subject(method), []))
            for name, method in named(methods).items()
        }
        return replace(own, challengers=rivals, power=power)

    def table(self, row_of: Callable[[IssuedForecast], Floats | None]) -> Floats:
        """Return one row of each forecast as a table, with NaN where a forecast lacks it or is shorter."""
        rows = [row_of(one) for one in self.issued]
        return padded([[] if row is None else row for row in rows], self.positions.shape[1])

    def by_name(self, rows_of: Callable[[IssuedForecast], Mapping[str, Floats]]) -> dict[str, Floats]:
        """Return a table for each name among the forecasts' named rows, such as their baselines."""
        rows = [rows_of(one) for one in self.issued]
        names = dict.fromkeys(name for one in rows for name in one)
        return {name: padded([one.get(name, []) for one in rows], self.positions.shape[1]) for name in names}

    def _points_of(self, others: Sequence[IssuedForecast]) -> Floats:
        """Return a table of other forecasts' points, each in the place of ours from the same issue."""
        by_issue = {(one.issued_at, one.stop): one for one in others}

        def row(ours: IssuedForecast) -> Floats | None:
            theirs = by_issue.get((ours.issued_at, ours.stop))
            return None if theirs is None else theirs.point[-len(ours.point) :]

        return self.table(row)


def _counted(issued: Sequence[IssuedForecast], positions: Ints, listed: Bools) -> Bools:
    """Return which cells are scored: of deliveries, each step's last before its gate closed."""
    counted = listed.copy()
    taken: set[int] = set()
    deliveries = [row for row, one in enumerate(issued) if one.for_delivery]
    for row in sorted(deliveries, key=lambda row: issued[row].issued_at or 0, reverse=True):
        is_free = np.array([position not in taken for position in positions[row].tolist()])
        counted[row] &= is_free & (not issued[row].after_gate)
        taken.update(positions[row, counted[row]].tolist())
    return counted
