"""What is kept of an issued forecast to score it, long after its job is gone."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen
from caudal.forecasting.schemas.results import SeriesResult

FEWEST_PERIODS = 20  # in a backtest whose own spread of errors is trusted
HALF_NORMAL = (0.85, 2.06)  # the median and the 0.9 quantile of a normal error's size, over its mean


class Yardstick(Frozen):
    """The errors that a backtest makes likely."""

    end: int  # position after the last value that the backtest saw
    mae: Array  # [step]
    level: float  # mean size of the forecasts: errors may grow with it
    usual: float  # the median and the 0.9 quantile of a period's `standing`
    high: float
    coverage: dict[str, float]

    @classmethod
    def of(cls, fitted: SeriesResult, end: int, period: int) -> Yardstick | None:
        """A short backtest, or none, leans on the inner holdout and on normal errors."""
        scores, backtest = fitted.adherence, fitted.backtest
        holdout = scores.validation.mae if scores and scores.validation else None
        if not (scores and scores.test and scores.test.by_step and scores.test.count and backtest):
            if holdout is None or fitted.history is None:
                return None
            level = float(np.mean([abs(value) for value in fitted.history.values if value] or [0]))
            return cls(
                end=end, mae=[holdout], level=level, usual=HALF_NORMAL[0], high=HALF_NORMAL[1], coverage={}
            )
        mae, point = np.array(scores.test.by_step.mae, dtype=float), np.abs(backtest.point)
        level = float(point.mean())
        errors = np.abs(np.array(backtest.actual, dtype=float) - backtest.point)[:, :period]
        standings = standing(errors, mae[:period], point[:, :period], level)
        standings = standings[np.isfinite(standings)]
        if len(standings) < FEWEST_PERIODS * min(period, 8):  # neighbouring origins share their errors
            mae, (usual, high) = np.fmax(mae, holdout or 0), HALF_NORMAL
        else:
            usual, high = np.quantile(standings, [0.5, 0.9]).tolist()
        return cls(end=end, mae=mae, level=level, usual=usual, high=high, coverage=scores.test.coverage)


def standing(errors: Floats, expected: Floats, sizes: Floats, level: Floats | float) -> Floats:
    """[period], from [period, step]: errors over those expected, allowing for forecasts above the `level`."""
    known = np.isfinite(errors) & np.isfinite(expected)
    error, usual, size, levels = (
        np.where(known, part, 0).sum(axis=1) for part in (errors, expected, sizes, level)
    )
    growth = np.maximum(1, size / np.where(levels > 0, levels, np.inf))
    return np.where(known.any(axis=1), error / (usual * growth + 1e-9 * size + 1e-100), np.nan)


@dataclass(frozen=True)
class Issued:
    """Stored as a line of JSON and then `rows`, as little-endian doubles."""

    origin: int
    # [row, step]: the point, the yardstick's mean absolute error, each quantile and each baseline.
    rows: Floats
    levels: list[float]
    baseline_names: list[str]
    last: float | None  # the value before the origin
    mase_scale: float | None
    level: float = 0
    usual: float = 0
    high: float = 0
    band: tuple[int, int] | None = None  # the two levels that drift watches, by index
    promised: float = 0  # that band's coverage

    @classmethod
    def of(cls, result: SeriesResult, origin: int, yardstick: Yardstick | None) -> Issued:
        levels, expected = [float(level) for level in result.quantiles], np.full(len(result.point), np.nan)
        if yardstick:
            expected[: len(yardstick.mae)] = yardstick.mae[: len(expected)]
        pairs = [(low, high) for low, p in enumerate(levels) for high, q in enumerate(levels) if p < q]
        pairs = [(low, high) for low, high in pairs if abs(levels[low] + levels[high] - 1) < 1e-8]
        band = min(pairs, key=lambda pair: abs(levels[pair[0]] - 0.05), default=None)
        nominal = round(1 - 2 * levels[band[0]], 8) if band else 0
        held = {float(key): share for key, share in yardstick.coverage.items()} if yardstick else {}
        history = [value for value in result.history.values if value is not None] if result.history else []
        return cls(
            origin=origin,
            rows=np.array([result.point, expected, *result.quantiles.values(), *result.baselines.values()]),
            levels=levels,
            baseline_names=list(result.baselines),
            last=history[-1] if history else None,
            mase_scale=result.adherence.mase_scale if result.adherence else None,
            band=band,
            promised=min(nominal, held.get(nominal, 1)),
            **(yardstick.model_dump(include={"level", "usual", "high"}) if yardstick else {}),
        )

    @classmethod
    def from_bytes(cls, origin: int, document: bytes) -> Issued:
        line, _, numbers = document.partition(b"\n")
        head = json.loads(line)
        count = 2 + len(head["levels"]) + len(head["baseline_names"])
        return cls(origin, np.frombuffer(numbers, "<f8").reshape(count, -1), **head)

    def to_bytes(self) -> bytes:
        head = {name: value for name, value in vars(self).items() if name not in ("origin", "rows")}
        return b"%b\n%b" % (
            json.dumps(head, separators=(",", ":")).encode(),
            self.rows.astype("<f8").tobytes(),
        )

    @property
    def stop(self) -> int:
        return self.origin + int(self.rows.shape[1])

    @property
    def point(self) -> Floats:
        return np.asarray(self.rows[0])

    @property
    def expected(self) -> Floats:
        return np.asarray(self.rows[1])

    @property
    def quantiles(self) -> Floats:
        return self.rows[2 : 2 + len(self.levels)]

    @property
    def baselines(self) -> dict[str, Floats]:
        return dict(zip(self.baseline_names, self.rows[2 + len(self.levels) :], strict=True))
