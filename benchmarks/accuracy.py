"""`auto` beside the peers' recorded scores, and beside plain methods at earlier origins.

python -m benchmarks.accuracy [peers] [earlier] [temperature] [wind_power]
"""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.common import LEVELS, columns, data, fit, m3, pinball, run_chosen, sent, table, update
from caudal.forecasting.base import Floats, nullable
from caudal.forecasting.schemas.series import SeriesInput


@dataclass(frozen=True)
class Task:
    name: str
    series: list[pd.Series]
    frequency: str
    horizon: int
    fits: tuple[int, ...]  # values from the end at which a model is fitted
    step: int | None  # between its origins; None for the first origin only
    reference: str  # the plain method that earlier origins compare with
    calendar: str | None = None


def tasks() -> list[Task]:
    return [
        Task("inflow", columns("inflow_monthly.csv"), "MS", 12, (240,), 5, "par_a"),
        Task("consumption", columns("consumption_monthly.csv"), "MS", 12, (66, 27, 19, 12), None, "theta"),
        Task("m3", m3(), "MS", 18, (18,), None, "theta"),
        Task("load", columns("load_hourly.csv"), "h", 48, (8760,), 217, "arima", "BR"),
        Task("wind", columns("wind_hourly.csv")[:1], "h", 24, (4380,), 53, "arima"),
        Task("river", columns("river_daily.csv"), "D", 14, (5479,), 61, "arima"),
    ]


def score(task: Task, method: str) -> dict[str, float]:
    """Losses are geometric means over the series. Only values before an origin are ever sent."""
    options = {"horizon": task.horizon, "quantiles": LEVELS, "scenarios": None}
    actual, quantiles = [], []
    for left in task.fits:
        histories = [sent(s.iloc[:-left], task.frequency) for s in task.series]
        fitted, _ = fit(histories, method=method, calendar=task.calendar, backtest=None, **options)
        for origin in range(left, task.horizon - 1, -(task.step or left)):
            newer = [
                sent(s.iloc[-left:-origin], task.frequency) if origin < left else None for s in task.series
            ]
            quantiles.append(
                [list(one.quantiles.values()) for one in update(fitted, newer, **options).result.series]
            )
            actual.append([s.to_numpy()[-origin:][: task.horizon] for s in task.series])
    happened, bands = np.array(actual), np.array(quantiles)  # [origin, series, (level,) step]
    losses = {"mae": np.abs(happened - bands[:, :, LEVELS.index(0.5)]), "pinball": pinball(happened, bands)}
    covered = ((bands[:, :, 0] <= happened) & (happened <= bands[:, :, -1]))[np.isfinite(happened)]
    means = {name: np.exp(np.log(np.nanmean(loss, axis=(0, 2))).mean()) for name, loss in losses.items()}
    return {**means, "cover90": covered.mean()}


def compare(task: Task, ours: dict[str, float], others: dict[str, dict[str, float]]) -> None:
    print(f"{task.name}: the 90% band covers {ours['cover90']:.1%}")
    for name, theirs in others.items():
        ratios = "  ".join(f"{key} {ours[key] / theirs[key]:.3f}" for key in ("mae", "pinball"))
        print(f"  auto / {name:<22} {ratios}  (its band covers {theirs['cover90']:.1%})", flush=True)


def peers() -> None:
    recorded = json.loads(data("peer_scores.json").read_text())
    for task in tasks():
        compare(task, score(task, "auto"), recorded[task.name])


def earlier() -> None:
    """The same tasks with everything that `peers` scores cut off."""
    for task in tasks():
        cut = [series.iloc[: -max(task.fits)] for series in task.series]
        task = replace(task, series=cut, fits=tuple(min(left, len(cut[0]) // 2) for left in task.fits))
        compare(task, score(task, "auto"), {task.reference: score(task, task.reference)})


def temperature() -> None:
    frame = table("load_temperature_halfhourly.csv").tz_localize("UTC")
    errors = []
    for regressors in ({}, {"temperature": frame.temperature_c.tolist()}):
        series = sent(frame.demand.iloc[:-48], "30min", timezone="Australia/Melbourne", regressors=regressors)
        outcomes, _ = fit([series], horizon=48, calendar="AU-VIC", backtest={"test_size": 17_520, "step": 49})
        errors.append(outcomes[0].result.adherence.test.mae)
    print(
        f"Victoria, day ahead, last year: MAE {errors[0]:.1f} MW; "
        f"with temperature {errors[1]:.1f} ({errors[1] / errors[0] - 1:+.0%})"
    )


def wind_power() -> None:
    frame, horizon = table("wind_hourly.csv"), 24
    half, power = len(frame) // 2, frame.power_kw.to_numpy()

    def paired(start: int, stop: int) -> SeriesInput:
        return sent(frame.wind_speed_ms.iloc[start:stop], "h", power={"values": nullable(power[start:stop])})

    options = {"horizon": horizon, "quantiles": LEVELS, "scenarios": None}
    fitted, _ = fit([paired(0, half)], backtest=None, **options)
    past = frame.iloc[:half].dropna()
    curve = past.groupby((past.wind_speed_ms * 2).round() / 2).power_kw.median()
    changes = np.array(
        [np.nanquantile(power[step:half] - power[: half - step], LEVELS) for step in range(1, horizon + 1)]
    )
    losses: dict[str, list[Floats]] = {}
    for origin in range(half + 1, len(frame) - horizon, 53):
        (found,) = update(fitted, [paired(half, origin)], **options).result.series
        last = frame.power_kw.iloc[:origin].dropna().iloc[-1]
        forecasts = {
            "auto": list(found.power.quantiles.values()),
            "persistence": np.full((1, horizon), last),
            "persistence with its past errors": np.clip(last + changes.T, 0, found.power.capacity),
            "power curve of the speed forecast": np.interp([found.point], curve.index, curve),
            "power curve of the speed quantiles": np.interp(
                list(found.quantiles.values()), curve.index, curve
            ),
        }
        for name, quantiles in forecasts.items():
            losses.setdefault(name, []).append(pinball(power[origin : origin + horizon], np.array(quantiles)))
    print("Wind power, 24 hours ahead, second half of the year: pinball loss in kW")
    for name, loss in losses.items():
        print(f"  {name:<36}{np.nanmean(loss):6.1f}")


if __name__ == "__main__":
    run_chosen([peers, earlier, temperature, wind_power])
