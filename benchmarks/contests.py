"""`auto` on public contests with weather, beside the published results on the same windows.

python -m benchmarks.contests [CONTEST ...]
"""

import json
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import contest, data, fit, sent, update
from caudal.forecasting.base import Floats, nullable
from caudal.forecasting.schemas.series import SeriesInput

LEVELS = np.arange(1, 100) / 100
DECILES, MEDIAN, BAND = slice(9, None, 10), 49, [4, 94]


@dataclass(frozen=True)
class Rules:
    file: str
    loss: str
    windows: int  # the last so many
    steps: int = 0  # 0 for calendar months
    apart: int = 0  # steps between origins
    spare: int = 0  # steps after the last window
    fit_every: int = 1000  # windows
    known: int = 10_000  # steps of the regressors' future
    frequency: str = "h"
    capacity: float | None = None
    calendar: str | None = None


RULES = {
    "wind_farms": Rules("wind_farms.csv", "pinball", 6, fit_every=2, capacity=1),
    "solar_plants": Rules("solar_plants.csv", "pinball", 1, capacity=1),
    "load_month": Rules("load_month.csv", "pinball", 6, fit_every=1, known=0, calendar="US"),
    "load_week": Rules("load_week.csv", "scaled", 20, 168, 168, fit_every=10),
    "price_days": Rules("prices.csv", "scaled", 20, 24, 24),
    "price_years": Rules("prices.csv", "mae", 146, 24, 120, spare=48, fit_every=37),
    "rain_seen": Rules("basins.csv", "relative", 72, 14, 15, known=0, frequency="D"),
    "rain_week": Rules("basins.csv", "relative", 72, 14, 15, known=7, frequency="D"),
}


def sites(rules: Rules) -> list[pd.DataFrame]:
    """A wind farm also gets the forecast speeds of the others."""
    found = contest(rules.file)
    speeds = {f"speed100_{name}": site.speed100 for name, site in found.items() if "speed100" in site}
    return [
        site.assign(**{key: speed for key, speed in speeds.items() if key != f"speed100_{name}"})
        for name, site in found.items()
    ]


def spans(rules: Rules, site: pd.DataFrame) -> list[range]:
    if rules.steps:
        origins = len(site) - rules.spare - rules.steps - rules.apart * np.arange(rules.windows)[::-1]
        return [range(origin, origin + rules.steps) for origin in origins]
    firsts = 1 + np.flatnonzero(site.index.is_month_start & (site.index.hour == 0))  # stamps end their hour
    return list(map(range, firsts[:-1], firsts[1:]))[-rules.windows :]


def forecasts(rules: Rules, site: pd.DataFrame, windows: list[range]) -> list[Floats]:
    """[level, step] for each window."""
    horizon = max(map(len, windows))
    options = {"horizon": horizon, "quantiles": LEVELS.tolist(), "scenarios": None}

    def known(start: int, origin: int) -> SeriesInput:
        rows = np.arange(start, origin + min(rules.known, horizon))
        regressors = {
            name: nullable(site[name].to_numpy().take(rows, mode="clip")) for name in site.columns[1:]
        }
        bounds = {"upper": rules.capacity}
        return sent(site.y.iloc[start:origin], rules.frequency, regressors=regressors, bounds=bounds)

    found = []
    for first in range(0, len(windows), rules.fit_every):
        end, *later = (window.start for window in windows[first : first + rules.fit_every])
        fitted, made = fit([known(0, end)], calendar=rules.calendar, backtest=None, **options)
        found += [made, *(update(fitted, [known(end, origin)], **options) for origin in later)]
    tables = (np.array(list(one.result.series[0].quantiles.values())) for one in found)
    return [table[:, : len(window)] for table, window in zip(tables, windows, strict=True)]


def score(rules: Rules, site: pd.DataFrame) -> tuple[float, float, float]:
    """The loss; and the share of values inside the 90% band, of all and of those that are not zero."""
    values, windows, losses, inside = site.y.to_numpy(), spans(rules, site), [], []
    for window, quantiles in zip(windows, forecasts(rules, site, windows), strict=True):
        misses = values[window] - quantiles
        pinball = np.maximum(LEVELS[:, None] * misses, (LEVELS[:, None] - 1) * misses)
        past, deciles = values[: window.start], 2 * pinball[DECILES].mean()
        scaled = deciles / np.abs(past[24:] - past[:-24]).mean()
        kinds = {"pinball": np.nanmean(pinball), "mae": np.abs(misses[MEDIAN]).mean(), "scaled": scaled}
        losses.append(kinds.get(rules.loss, deciles))
        inside.append((misses[BAND[0]] >= 0) & (misses[BAND[1]] <= 0))
    actual, held = values[np.concatenate(windows)], np.concatenate(inside)
    size = actual.mean() if rules.loss == "relative" else 1
    return np.mean(losses) / size, held[np.isfinite(actual)].mean(), held[np.abs(actual) > 0].mean()


def overall(rules: Rules, chosen: list[pd.DataFrame]) -> tuple[float, float, float]:
    """Return `score` over the chosen sites. Losses in different units take a geometric mean."""
    losses, held, lit = np.transpose([score(rules, site) for site in chosen])
    loss = losses.mean() if rules.loss == "pinball" else np.exp(np.log(losses).mean())
    return loss, held.mean(), lit.mean()


def main(names: list[str]) -> None:
    published = json.loads(data("records/scores.json").read_text())
    for name in names or RULES:
        loss, held, lit = overall(RULES[name], sites(RULES[name]))
        print(f"{name}: {loss:.5g}; the 90% band holds {held:.1%}, or {lit:.1%} without zeros")
        for other, theirs in published[name].items():
            print(f"  auto / {other:<36} {loss / theirs:.3f}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])
