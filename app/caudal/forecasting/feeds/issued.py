"""What a feed keeps of an issued forecast, to score it and to learn from it long after its job is gone."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.feeds.expected_errors import ExpectedErrors, padded
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.issuing.outcome import Outcome
from caudal.forecasting.schemas.results import SeriesResult
from caudal.forecasting.uncertainty.band_factors import BAND_LEVELS, PastForecasts, distances_to_edges

# The names of the extra rows that hold the distances from the point to the edges of the 90% band.
HALF_WIDTHS = ("below", "above")
BENCHMARK = "benchmark:"  # With its name, the extra row that holds a benchmark as it stood at the issue.
# The *subject* of a series' own forecasts, and that of its wind power's. Totals and challengers have others.
OWN = ""
POWER = "power"


@dataclass(frozen=True)
class IssuedForecast:
    """One forecast of one series.

    It is stored as a line of JSON with the fields after `rows`, followed by `rows` as little-endian doubles.
    So those fields keep their names, and a new one needs a default.
    """

    origin: int
    """The position of its first step on the series' grid."""
    rows: Floats
    """[row, step]: the point, the backtest's mean absolute error, the quantiles, baselines and extra rows."""
    levels: list[float]
    baseline_names: list[str]
    last: float | None
    """The last value before the origin."""
    mase_scale: float | None
    level: float = 0
    """This and the next two are copied from `ExpectedErrors`."""
    usual: float = 0
    high: float = 0
    band: tuple[int, int] | None = None
    """The indices in `levels` of the band that the drift alarm watches."""
    promised: float = 0
    """The coverage that this band should have: its nominal one, or the backtest's if that was less."""
    extra_names: list[str] = field(default_factory=list)
    lead: int = 0
    """The steps before its delivery. They teach the bands, and are not scored."""
    issued_at: float | None = None
    """The moment of its issue. A forecast of release 0.2.0 has none."""
    for_delivery: bool = False
    after_gate: bool = False
    backdated: bool = False
    """Whether it was asked for with `issued_at`, and so is not scored."""
    cumulative: bool = False
    """Whether it is of a register's amounts."""

    @classmethod
    def of(
        cls,
        result: SeriesResult,
        origin: int,
        expected: ExpectedErrors | None,
        extras: dict[str, Floats],
        lead: int = 0,
    ) -> IssuedForecast:
        """Return what is kept of a series' forecast, which must not have failed or be cut to a delivery."""
        levels = [float(level) for level in result.quantiles]
        expected_mae = np.full(len(result.point), np.nan)
        if expected:
            expected_mae[lead:][: len(expected.mae)] = expected.mae[: len(expected_mae) - lead]
        band = _band_nearest_90(levels)
        nominal = round(1 - 2 * levels[band[0]], 8) if band else 0
        tested = {float(key): share for key, share in expected.coverage.items()} if expected else {}
        history = [value for value in result.history.values if value is not None] if result.history else []
        rows = [result.point, expected_mae, *result.quantiles.values(), *result.baselines.values()]
        return cls(
            origin=origin,
            rows=np.array([*rows, *extras.values()]),
            levels=levels,
            baseline_names=list(result.baselines),
            last=history[-1] if history else None,
            mase_scale=result.adherence.mase_scale if result.adherence else None,
            band=band,
            promised=min(nominal, tested.get(nominal, 1)),
            extra_names=list(extras),
            lead=lead,
            cumulative=result.cumulative,
            **(expected.model_dump(include={"level", "usual", "high"}) if expected else {}),
        )

    @classmethod
    def from_bytes(cls, origin: int, document: bytes) -> IssuedForecast:
        """Return the forecast in a document that `to_bytes` of any release wrote."""
        line, _, numbers = document.partition(b"\n")
        head = json.loads(line)
        count = 2 + len(head["levels"]) + len(head["baseline_names"]) + len(head.get("extra_names", ()))
        return cls(origin, np.frombuffer(numbers, "<f8").reshape(count, -1), **head)

    def to_bytes(self) -> bytes:
        """Return the document to store. It leaves out the origin, which is a column beside it."""
        described = fields(self)[2:]
        head = {
            one.name: getattr(self, one.name) for one in described if getattr(self, one.name) != one.default
        }
        line = json.dumps(head, separators=(",", ":")).encode()
        return b"%b\n%b" % (line, self.rows.astype("<f8").tobytes())

    def delivered(self) -> IssuedForecast:
        """Return the forecast without the steps before its delivery, whose first step becomes the origin."""
        if not self.lead:
            return self
        return replace(self, origin=self.origin + self.lead, rows=self.rows[:, self.lead :], lead=0)

    @property
    def stop(self) -> int:
        """The position after its last step."""
        return self.origin + int(self.rows.shape[1])

    @property
    def point(self) -> Floats:
        """The point forecast [step]."""
        return np.asarray(self.rows[0])

    @property
    def expected_mae(self) -> Floats:
        """The mean absolute error [step] that the backtest led to expect, or NaN."""
        return np.asarray(self.rows[1])

    @property
    def quantiles(self) -> Floats:
        """The quantiles [level, step] at `levels`."""
        return self.rows[2 : 2 + len(self.levels)]

    @property
    def baselines(self) -> dict[str, Floats]:
        """Each baseline's forecast [step], by name."""
        return dict(zip(self.baseline_names, self.rows[2 + len(self.levels) :], strict=False))

    @property
    def extras(self) -> dict[str, Floats]:
        """The extra rows [step], by name. A forecast of release 0.2.0 has none."""
        return dict(zip(self.extra_names, self.rows[len(self.rows) - len(self.extra_names) :], strict=True))

    @property
    def benchmarks(self) -> dict[str, Floats]:
        """Each benchmark [step] as it stood at the issue, by name, with NaN where it had no value."""
        rows = self.extras.items()
        return {name.removeprefix(BENCHMARK): row for name, row in rows if name.startswith(BENCHMARK)}


def comparable(issued: Sequence[IssuedForecast], state: SeriesState) -> list[IssuedForecast]:
    """Return the forecasts of what the series now is: a register's amounts, or values as they are sent."""
    return [one for one in issued if one.cumulative == bool(state.settings.get("cumulative"))]


def half_widths(outcome: Outcome) -> dict[str, Floats]:
    """Return the extra rows from which later forecasts learn their band factors."""
    assert outcome.site is not None
    edges = outcome.site.distribution.quantiles(BAND_LEVELS)[:, 0]
    distances = distances_to_edges(np.array(outcome.result.point), edges) / (
        outcome.result.band_factors or 1.0
    )
    return dict(zip(HALF_WIDTHS, distances, strict=True))


def _band_nearest_90(levels: list[float]) -> tuple[int, int] | None:
    """Return the indices of the two levels that bound the central band nearest to 90%, if any are paired."""
    pairs = [
        (low, high)
        for low, lower in enumerate(levels)
        for high, upper in enumerate(levels)
        if lower < upper and abs(lower + upper - 1) < 1e-8
    ]
    return min(pairs, key=lambda pair: abs(levels[pair[0]] - 0.05), default=None)


def spaced(issued: Sequence[IssuedForecast], origin: int, spacing: int, count: int) -> list[IssuedForecast]:
    """Return up to `count` forecasts, oldest first: the last one for each whole `spacing` before `origin`.

    It picks from a list, oldest first, what `storage.feeds.spaced_forecasts` picks from the database.
    """
    found: list[IssuedForecast] = []
    latest = origin - spacing
    for one in reversed(issued):
        if len(found) < count and one.origin <= latest:
            found.append(one)
            latest = origin - ((origin - one.origin) // spacing + 1) * spacing
    return found[::-1]


def past_forecasts(issued: Sequence[IssuedForecast], origin: int, steps_a_day: int) -> PastForecasts:
    """Return what calibrates the bands of a forecast from `origin`, which may be nothing yet.

    `issued` is oldest first, and has at most one forecast for each day or longer step before the origin.
    """
    usable = [one for one in reversed(issued) if HALF_WIDTHS[0] in one.extra_names]
    steps = max((len(one.point) for one in usable), default=0)
    sides = [padded([one.extras[side] for one in usable], steps) for side in HALF_WIDTHS]
    return PastForecasts(
        ages=np.array([origin - one.origin for one in usable], dtype=int),
        point=padded([one.point for one in usable], steps),
        half_widths=np.array(sides, dtype=np.float32),
        steps_a_day=steps_a_day,
    )
