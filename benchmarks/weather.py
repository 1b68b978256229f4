"""Regressors that should do no harm, wind power without any or with its neighbours', and a farm's model.

python -m benchmarks.weather [useless] [persistence] [neighbours] [stored]
"""

import zlib

import numpy as np
import pandas as pd

from benchmarks.common import (
    LEVELS,
    columns,
    contest,
    fit,
    in_parallel,
    pinball,
    run_chosen,
    sent,
    table,
    timed,
    update,
)
from caudal.forecasting import pipeline
from caudal.forecasting.base import nullable
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.requests import OutputOptions
from caudal.forecasting.schemas.series import SeriesInput


def part(frame: pd.DataFrame, start: int, stop: int, known: int, frequency: str = "h") -> SeriesInput:
    """The first column from `start` to `stop`, and the others as regressors for `known` steps more."""
    regressors = {name: nullable(frame[name].to_numpy()[start : stop + known]) for name in frame.columns[1:]}
    return sent(frame.iloc[start:stop, 0], frequency, regressors=regressors)


def rolling(frame: pd.DataFrame, origins: range, horizon: int, known: int, frequency: str) -> tuple:
    """From one fit at the first origin: what happened, its quantiles, and the regressors that were kept."""
    options = {"horizon": horizon, "quantiles": LEVELS, "scenarios": None}
    fitted, first = fit([part(frame, 0, origins[0], known, frequency)], backtest=None, **options)
    later = [update(fitted, [part(frame, origins[0], o, known, frequency)], **options) for o in origins[1:]]
    quantiles = [list(one.result.series[0].quantiles.values()) for one in (first, *later)]
    actual = [frame.iloc[origin : origin + horizon, 0] for origin in origins]
    return np.array(actual), np.array(quantiles), fitted[0].model.spec.get("regressors", [])


def useless() -> None:
    climate, rng = table("climate_monthly.csv"), np.random.default_rng(0)
    origins, losses, kept = range(len(climate) - 240, len(climate) - 11, 5), {}, {}
    for gauge in columns("inflow_monthly.csv"):
        flows = gauge.loc[climate.index].to_frame()
        walks = {f"walk {n}": rng.standard_normal(len(flows)).cumsum() for n in range(3)}
        cases = {"none": (flows, 0), "random walks": (flows.assign(**walks), 12)}
        for name, (frame, known) in (cases | {"climate, past only": (flows.join(climate), 0)}).items():
            actual, quantiles, used = rolling(frame, origins, 12, known, "MS")
            losses.setdefault(name, []).append(pinball(actual, quantiles).mean())
            kept[name] = kept.get(name, 0) + bool(used)
    for name in list(losses)[1:]:
        ratio = np.exp(np.log(np.divide(losses[name], losses["none"])).mean())
        print(f"25 gauges with {name}: pinball loss {ratio:.4f} of that without; kept at {kept[name]}")


def persistence() -> None:
    ratios = []
    for farm in contest("wind_farms.csv").values():
        origins = range(len(farm) - 4400, len(farm) - 24, 31)
        actual, quantiles, _ = rolling(farm[["y"]], origins, 24, 0, "h")
        last = farm.y.ffill().to_numpy()[np.array(origins) - 1, None]
        ours, theirs = (np.nanmean(np.abs(actual - f)) for f in (quantiles[:, LEVELS.index(0.5)], last))
        ratios.append(ours / theirs)
    print(f"Wind power with no regressors, 24 hours: MAE over persistence's, by farm: {np.round(ratios, 3)}")


def _loss_ratio(own: pd.DataFrame, shared: pd.DataFrame) -> float:
    origins = range(len(own) - 4400, len(own) - 24, 31)
    alone, together = (
        np.nanmean(pinball(*rolling(farm, origins, 24, 24, "h")[:2])) for farm in (own, shared)
    )
    return together / alone


def neighbours() -> None:
    """Print what each farm gains from reading the others' forecast wind speeds."""
    farms = contest("wind_farms.csv")
    speeds = {name: farm.speed100 for name, farm in farms.items()}
    shared = [farm.assign(**speeds).drop(columns=name) for name, farm in farms.items()]
    ratios = in_parallel(_loss_ratio, farms.values(), shared)
    print(f"Pinball loss over 24 hours, with the others' wind over that without: {np.round(ratios, 3)}")


def stored() -> None:
    farms = contest("wind_farms.csv")
    farm = farms.pop("farm1").assign(**{name: other.speed100 for name, other in farms.items()})
    load = columns("load_hourly.csv")[-1].iloc[: len(farm)].to_frame()
    seconds = {}
    for name, frame, calendar in (("wind farm", farm, None), ("load", load, "BR")):
        end = len(frame) - 72
        fitted, _ = fit([part(frame, 0, end, 48)], horizon=48, calendar=calendar)
        document, newer = fitted[0].model.model_dump_json().encode(), part(frame, end, end + 24, 48)

        def forecast(document: bytes = document, newer: SeriesInput = newer) -> None:
            options, model = OutputOptions(horizon=48), SeriesModel.model_validate_json(document)
            pipeline.assemble([pipeline.update_series(model, newer, options)], options, 10**7)

        seconds[name] = np.median([timed(forecast)[0] for _ in range(21)])
        print(
            f"{name}: {len(document) / 1e6:.2f} MB as JSON, {len(zlib.compress(document, 1)) / 1e6:.2f} MB "
            f"stored; read and forecast in {1000 * seconds[name]:.0f} ms"
        )
    print(f"  ratio {seconds['wind farm'] / seconds['load']:.2f}")


if __name__ == "__main__":
    run_chosen([useless, persistence, neighbours, stored])
