"""Real series from CAUDAL_TEST_DATA, and the service's numerics without the service."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from caudal.forecasting import pipeline
from caudal.forecasting.base import Floats, nullable
from caudal.forecasting.schemas.requests import ForecastRequest, OutputOptions
from caudal.forecasting.schemas.series import SeriesInput

SCENARIO_LIMIT = 20_000_000
LEVELS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]


def data(name: str) -> Path:
    if not os.environ.get("CAUDAL_TEST_DATA"):
        sys.exit("Set CAUDAL_TEST_DATA to the folder of series that docs/benchmarks.md describes.")
    return Path(os.environ["CAUDAL_TEST_DATA"]) / name


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(data(name), index_col=0, parse_dates=True).astype(float)


def columns(name: str) -> list[pd.Series]:
    return [column for _, column in table(name).items()]


def contest(name: str) -> dict[str, pd.DataFrame]:
    """By series: the column `y`, and then its regressors."""
    rows = pd.read_csv(data("records") / name, index_col="time", parse_dates=True)
    return {str(key): part.drop(columns="series") for key, part in rows.groupby("series", sort=False)}


def itaipu() -> pd.Series:
    return table("inflow_monthly.csv").loc["1970":"2010", "266_itaipu"]


def m3() -> list[pd.Series]:
    """The competition gives no dates; any month will do as the first."""
    return [
        pd.Series(rows.y.to_numpy(float), pd.date_range("2000", periods=len(rows), freq="MS"), name=name)
        for name, rows in pd.read_csv(data("m3_monthly.csv")).groupby("unique_id")
    ]


def sent(series: pd.Series, frequency: str = "MS", **fields: Any) -> SeriesInput:
    start, values = series.index[0].isoformat(), nullable(series.to_numpy())
    return SeriesInput(name=str(series.name), start=start, frequency=frequency, values=values, **fields)


def fit(series: Sequence[SeriesInput], **options: Any) -> tuple[list[pipeline.Outcome], pipeline.Forecast]:
    """All that a job computes."""
    request = ForecastRequest(series=series, **options)
    return _assembled([pipeline.forecast_series(one, request) for one in request.series], request)


def update(
    fitted: Sequence[pipeline.Outcome], newer: Sequence[SeriesInput | None], **options: Any
) -> pipeline.Forecast:
    request = OutputOptions(**options)
    outcomes = [
        pipeline.update_series(one.model, since, request) for one, since in zip(fitted, newer, strict=True)
    ]
    return _assembled(outcomes, request)[1]


def _assembled(
    outcomes: list[pipeline.Outcome], options: OutputOptions
) -> tuple[list[pipeline.Outcome], pipeline.Forecast]:
    for outcome in outcomes:
        if outcome.result.error:
            sys.exit(f"{outcome.result.name}: {outcome.result.error}")
    return outcomes, pipeline.assemble(outcomes, options, SCENARIO_LIMIT)


def pinball(actual: Floats, quantiles: Floats) -> Floats:
    """[..., step], averaged over LEVELS. `quantiles` is [..., level, step]."""
    misses, levels = actual[..., None, :] - quantiles, np.array(LEVELS)[:, None]
    return np.maximum(levels * misses, (levels - 1) * misses).mean(axis=-2)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """CPU seconds on one core, and the result."""
    with threadpool_limits(1):
        started = time.process_time()
        result = work()
        return time.process_time() - started, result


def in_parallel(work: Callable[..., Any], *arguments: Iterable[Any]) -> list[Any]:
    """Return `map(work, *arguments)` as a list, computed in two processes of one thread each."""
    with ProcessPoolExecutor(2, get_context("spawn"), threadpool_limits, (1,)) as pool:
        return list(pool.map(work, *arguments))


def run_chosen(parts: Sequence[Callable[[], None]]) -> None:
    """Run the parts named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No such part: {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    pipeline.warm_up()
    with threadpool_limits(1):
        for name in sys.argv[1:] or by_name:
            by_name[name]()
