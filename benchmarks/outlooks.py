"""Outlooks as they really come: three-hourly, shifted, in another unit, and beyond the record.

python -m benchmarks.outlooks [coarse] [cautions] [extremes] [sun]

Each series is fitted once, and then forecast for a day at a time from the stored model.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.common import (
    LEVELS,
    contest,
    data,
    fit,
    in_parallel,
    pinball,
    run_chosen,
    sent,
    table,
    update,
)
from caudal.forecasting import pipeline
from caudal.forecasting.base import Floats, nullable
from caudal.forecasting.schemas.results import SeriesResult
from caudal.forecasting.schemas.series import SeriesInput

DAY = 24
YEAR = 365 * DAY
OPTIONS = {"horizon": DAY, "quantiles": LEVELS, "scenarios": None}
EXTREME_SHARE = 0.02
# Words by which each caution about a plant or an outlook is known.
CAUTIONS = {
    "shift": "time zone",
    "unit": "same unit",
    "record": "was continued",
    "stopped": "at about 0",
    "constant": "was constant",
    "bound": "held up",
    "register": "cumulative",
}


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


def _plants(file: str, count: int) -> list[pd.DataFrame]:
    """Return the first sites of a contest. They are in Australia and dated in UTC, so days start at 14:00."""
    frames = list(contest(file).values())[:count]
    return [frame.iloc[int(np.argmax(frame.index.hour == 14)) :] for frame in frames]


def _half_fitted(frame: pd.DataFrame) -> Desk:
    """Return a desk that was fitted to the first half of the frame's last two years."""
    frame = frame.iloc[-2 * YEAR :]
    return Desk.fit(frame, len(frame) // DAY // 2 * DAY)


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


def _coarse_ratios(frame: pd.DataFrame) -> dict[str, float]:
    desk = _half_fitted(frame)
    hourly = _loss(desk)
    return {
        "every 3 hours": _loss(desk, 3) / hourly,
        "every 6 hours": _loss(desk, 6) / hourly,
        "every 3 hours, held": _loss(desk, 3, holds=True) / hourly,
    }


def coarse() -> None:
    """Print the loss with coarser outlooks over that with hourly ones."""
    frames = {f"solar {number}": one for number, one in enumerate(_plants("solar_plants.csv", 3))} | loads()
    print(pd.DataFrame(in_parallel(_coarse_ratios, frames.values()), frames).round(3))


def _caution_counts(frame: pd.DataFrame) -> dict[str, int]:
    """Return the untouched outlooks that get each caution, and the shifted ones of a plant that are named."""
    desk = _half_fitted(frame)
    found = [" ".join(desk.forecast(origin).cautions) for origin in desk.origins(180)]
    counts = {"outlooks": len(found)}
    counts |= {subject: sum(words in text for text in found) for subject, words in CAUTIONS.items()}
    counts["any"] = sum(any(words in text for words in CAUTIONS.values()) for text in found)
    if "radiation" in frame:
        origins = desk.origins(45)
        counts["shifted"] = len(origins)
        for hours in (-8, -2, 2, 3):
            results = [desk.forecast(origin, desk.weather(origin - hours)) for origin in origins]
            counts[f"{hours:+} h"] = sum(
                any("radiation" in caution and "time zone" in caution for caution in result.cautions)
                for result in results
            )
    return counts


def cautions() -> None:
    """Print how many untouched outlooks get a caution, and how many shifted ones are named."""
    solar = _plants("solar_plants.csv", 3)
    wind = _plants("wind_farms.csv", 3)
    load = list(loads().values())
    kinds = ["solar"] * len(solar) + ["wind"] * len(wind) + ["load"] * len(load)
    counts = pd.DataFrame(in_parallel(_caution_counts, solar + wind + load), kinds)
    print(counts.groupby(level=0, sort=False).sum().astype(int).to_string())


def _extreme_scores(frame: pd.DataFrame) -> dict[str, float]:
    """Return a load's scores on its hottest and coldest days, after a fit that saw none of them."""
    frame = frame.iloc[-4 * YEAR :]
    split = min(len(frame) // DAY // 2 * DAY, 2 * YEAR)
    means = frame.temperature.to_numpy().reshape(-1, DAY).mean(axis=1)
    low, high = np.nanquantile(means, [EXTREME_SHARE, 1 - EXTREME_SHARE])
    is_extreme = (means <= low) | (means >= high)
    training = frame.copy()
    training.iloc[np.flatnonzero(np.repeat(is_extreme, DAY)[:split])] = np.nan
    desk = Desk.fit(frame, split, training)

    days = np.flatnonzero(is_extreme)
    days = days[DAY * days >= split]
    is_hot = means[days] >= high
    actual = np.array([desk.actual(DAY * day) for day in days])
    quantiles = np.array([_quantiles(desk.forecast(DAY * day)) for day in days])
    covered = (quantiles[:, 0] <= actual) & (actual <= quantiles[:, -1])
    return {
        "days": len(days),
        "90% band": covered.mean(),
        "hot": covered[is_hot].mean(),
        "cold": covered[~is_hot].mean(),
        "MAPE": np.nanmean(np.abs(quantiles[:, LEVELS.index(0.5)] / actual - 1)),
    }


def extremes() -> None:
    """Print the 90% band's coverage and the point's error on days more extreme than any in training."""
    frames = loads()
    print(pd.DataFrame(in_parallel(_extreme_scores, frames.values()), frames).round(3))


def _location_ratio(frame: pd.DataFrame, latitude: float, longitude: float) -> float:
    location = {"latitude": latitude, "longitude": longitude}
    return _loss(Desk.fit(frame, YEAR, location=location)) / _loss(Desk.fit(frame, YEAR))


def sun() -> None:
    """Print the loss with a location over that without, for a solar fleet with no weather and for a load."""
    fleet = pd.read_csv(data("desks") / "solar_fleet.csv", index_col="time", parse_dates=True)
    fleet = _from_midnight((fleet.y / fleet.capacity).resample("h").mean().to_frame("y")).iloc[: 2 * YEAR]
    ratios = in_parallel(_location_ratio, [fleet, loads()["Victoria"]], [50.6, -37.8], [4.6, 145.0])
    print(pd.Series(ratios, ["Belgium's solar fleet", "Victoria's load"]).round(3).to_string())


if __name__ == "__main__":
    run_chosen([coarse, cautions, extremes, sun])
