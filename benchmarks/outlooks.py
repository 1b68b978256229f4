"""Outlooks as they really come: three-hourly, shifted, in another unit, and beyond the record.

python -m benchmarks.outlooks [coarse] [cautions] [extremes] [sun]

Each series is fitted once, and then forecast for a day at a time from the stored model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import LEVELS, contest, data, fit, pinball, run_chosen, sent, table, update
from caudal.forecasting import pipeline
from caudal.forecasting.base import Floats, nullable
from caudal.forecasting.schemas.results import SeriesResult
from caudal.forecasting.schemas.series import SeriesInput

DAY = 24
YEAR = 365 * DAY
OPTIONS = {"horizon": DAY, "quantiles": LEVELS, "scenarios": None}
EXTREME_SHARE = 0.02


def loads() -> dict[str, pd.DataFrame]:
    """Return four hourly loads as the columns `y` and `temperature`, from a local midnight."""
    victoria = table("load_temperature_halfhourly.csv").iloc[:, :2].set_axis(["y", "temperature"], axis=1)
    victoria = victoria.resample("h").mean().tz_localize(None).shift(10, freq="h")
    texas = pd.read_csv(data("desks") / "load_weather.csv", index_col="time", parse_dates=True)
    frames = {"Victoria": victoria, "Texas": texas, **contest("load_week.csv"), **contest("load_month.csv")}
    return {name: _from_midnight(frame[["y", "temperature"]].asfreq("h")) for name, frame in frames.items()}


def _from_midnight(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.iloc[int(np.argmax(frame.index.hour == 0)) :]
    return frame.iloc[: len(frame) // DAY * DAY]


@dataclass(frozen=True)
class Desk:
    """A model that was fitted to the rows of `frame` before `split`."""

    frame: pd.DataFrame
    split: int
    fitted: list[pipeline.Outcome]

    @classmethod
    def fit(cls, frame: pd.DataFrame, split: int, training: pd.DataFrame | None = None, **fields) -> "Desk":
        """Fit to the frame, or to `training` in its place."""
        rows = (frame if training is None else training).iloc[: split + DAY]
        return cls(frame, split, fit([_as_sent(rows, **fields)], backtest=None, **OPTIONS)[0])

    def forecast(self, origin: int, outlook: pd.DataFrame | None = None) -> SeriesResult:
        """Return the day from `origin`, given the weather that then came, or another `outlook`."""
        rows = self.frame.iloc[self.split - 1 : origin + DAY].copy()
        if outlook is not None:
            rows.iloc[-DAY:, 1:] = outlook.to_numpy()
        return update(self.fitted, [_as_sent(rows)], **OPTIONS).result.series[0]

    def weather(self, origin: int) -> pd.DataFrame:
        """Return the regressors of the day from `origin`."""
        return self.frame.iloc[origin : origin + DAY, 1:]

    def actual(self, origin: int) -> Floats:
        """Return the values [step] of that day."""
        return self.frame.y.to_numpy()[origin : origin + DAY]

    def origins(self, count: int) -> range:
        """Return about `count` origins after the fit, a whole number of days apart."""
        last = min(len(self.frame), self.split + YEAR) - DAY
        return range(self.split, last, DAY * max(1, (last - self.split) // DAY // count))


def _as_sent(rows: pd.DataFrame, **fields) -> SeriesInput:
    """Return the rows as a series whose last day gives only the regressors."""
    regressors = {name: nullable(rows[name].to_numpy()) for name in rows.columns[1:]}
    return sent(rows.y.iloc[:-DAY], "h", regressors=regressors, **fields)


def _quantiles(result: SeriesResult) -> Floats:
    return np.array(list(result.quantiles.values()))


def _extreme_desks() -> Iterator[tuple[str, Desk, dict[str, list[int]]]]:
    """Yield each load, fitted without its hottest and coldest days, and those days' later origins."""
    for name, frame in loads().items():
        frame = frame.iloc[-4 * YEAR :]
        split = min(len(frame) // DAY // 2 * DAY, 2 * YEAR)
        means = frame.temperature.to_numpy().reshape(-1, DAY).mean(axis=1)
        low, high = np.nanquantile(means, [EXTREME_SHARE, 1 - EXTREME_SHARE])
        kinds = {"hot": means >= high, "cold": means <= low}
        training = frame.copy()
        training.iloc[np.flatnonzero(np.repeat(kinds["hot"] | kinds["cold"], DAY)[:split])] = np.nan
        origins = {
            kind: [DAY * day for day in np.flatnonzero(days) if DAY * day >= split]
            for kind, days in kinds.items()
        }
        yield name, Desk.fit(frame, split, training), origins


@cache
def _desks(kind: str) -> list[Desk]:
    """Return the loads fitted to a year, or three plants or farms fitted to half of their data."""
    if kind == "loads":
        return [Desk.fit(frame.iloc[-2 * YEAR :], YEAR) for frame in loads().values()]
    frames = list(contest(f"{kind}.csv").values())[:3]
    # The plants are in Australia and dated in UTC, so that their days start at about 14:00.
    frames = [frame.iloc[int(np.argmax(frame.index.hour == 14)) :] for frame in frames]
    return [Desk.fit(frame, len(frame) // DAY // 2 * DAY) for frame in frames]


def _loss(desk: Desk, spacing: int = 1, holds: bool = False) -> float:
    """Return the pinball loss given every so many hours of the outlook, with nulls between or each held."""
    losses = []
    for origin in desk.origins(30):
        outlook = desk.weather(origin).copy()
        outlook[outlook.index.hour % spacing != 0] = np.nan
        if holds:
            outlook = pd.concat([desk.weather(origin - DAY), outlook]).ffill().iloc[DAY:]
        losses.append(pinball(desk.actual(origin), _quantiles(desk.forecast(origin, outlook))))
    return float(np.nanmean(losses))


def coarse() -> None:
    """Print the loss with coarser outlooks over that with hourly ones."""
    for kind in ("solar_plants", "loads"):
        hourly = np.array([_loss(desk) for desk in _desks(kind)])
        for spacing, holds in ((3, False), (3, True), (6, False)):
            ratios = np.array([_loss(desk, spacing, holds) for desk in _desks(kind)]) / hourly
            print(f"{kind}, every {spacing} hours{', held' * holds}: {ratios.mean():.3f} {ratios.round(3)}")


def cautions() -> None:
    """Print how often untouched outlooks get a caution about a regressor, and how often shifts are named."""
    for kind in ("solar_plants", "wind_farms", "loads"):
        found = [desk.forecast(origin).cautions for desk in _desks(kind) for origin in desk.origins(90)]
        counts = {
            subject: sum(any(words in caution for caution in some) for some in found)
            for subject, words in (("shift", "time zone"), ("unit", "same unit"), ("record", "was continued"))
        }
        print(f"{kind}, {len(found)} untouched outlooks: {counts}")
    for hours in (-8, -2, 2, 3):
        named = [
            any("radiation" in caution and "time zone" in caution for caution in result.cautions)
            for desk in _desks("solar_plants")
            for origin in desk.origins(15)
            for result in [desk.forecast(origin, desk.weather(origin - hours))]
        ]
        print(f"Solar outlooks {hours} hours late: {np.mean(named):.0%} of {len(named)} named")


def extremes() -> None:
    """Print the 90% band's coverage and the point's error on days more extreme than any in training."""
    for name, desk, origins in _extreme_desks():
        covered = []
        for kind, some in origins.items():
            quantiles = np.array([_quantiles(desk.forecast(origin)) for origin in some])
            actual = np.array([desk.actual(origin) for origin in some])
            covered.append((quantiles[:, 0] <= actual) & (actual <= quantiles[:, -1]))
            error = np.nanmean(np.abs(quantiles[:, LEVELS.index(0.5)] / actual - 1))
            print(f"{name}, {len(some)} {kind} days: coverage {covered[-1].mean():.0%}, MAPE {error:.1%}")
        print(f"{name}, both: coverage {np.concatenate(covered).mean():.0%}")


def sun() -> None:
    """Print the loss with a location over that without, for a solar fleet with no weather and for a load."""
    fleet = pd.read_csv(data("desks") / "solar_fleet.csv", index_col="time", parse_dates=True)
    fleet = _from_midnight((fleet.y / fleet.capacity).resample("h").mean().to_frame("y")).iloc[: 2 * YEAR]
    places = [("Belgium", fleet, 50.6, 4.6), ("Victoria", loads()["Victoria"], -37.8, 145.0)]
    for name, frame, latitude, longitude in places:
        location = {"latitude": latitude, "longitude": longitude}
        ratio = _loss(Desk.fit(frame, YEAR, location=location)) / _loss(Desk.fit(frame, YEAR))
        print(f"{name}: {ratio:.3f}")


if __name__ == "__main__":
    run_chosen([coarse, cautions, extremes, sun])
