"""This module fits a request's series, in this process or in worker processes.

Both `caudal.forecast` and the command `caudal forecast` use it.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

import joblib
from threadpoolctl import threadpool_limits

from caudal.client.progress import Progress
from caudal.forecasting.pipeline import Forecast, Outcome, assemble, failed, forecast_series
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.series import SeriesInput

# Worker processes take some seconds to start. They are used only if the remaining series would take longer
# than this here, or if one series has more values than this.
PARALLEL_ABOVE_SECONDS = 6.0
PARALLEL_ABOVE_VALUES = 20_000
_DIED = "Its process died, perhaps for lack of memory; use fewer workers, or a lighter method."
_THREAD_LIMIT_LOCK = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the whole process's BLAS and OpenMP to one thread.

    The service does the same, and BLAS rounds differently on more threads.
    """
    with _THREAD_LIMIT_LOCK, threadpool_limits(1):
        yield


def run(
    series: Sequence[SeriesInput],
    options: ForecastOptions,
    max_scenario_values: int,
    workers: int | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Fit and forecast every series, and return the result with its joint scenarios.

    A series that fails has an `error` in the result. The other arguments are those of `fit_each`.
    """
    outcomes = fit_each(series, options, workers, progress)
    with one_thread():
        return assemble(outcomes, options, max_scenario_values)


def fit_each(
    series: Sequence[SeriesInput], options: ForecastOptions, workers: int | None, progress: bool | None
) -> list[Outcome]:
    """Return each series' own forecast and fitted model, in their order.

    `workers` is how many are fitted at a time; with None, every core is used once that saves time.
    """
    outcomes: dict[int, Outcome] = {}
    with Progress(progress) as display:
        display.detail = f"0 of {len(series):,} series"
        for position, outcome in _outcomes(dict(enumerate(series)), options, workers):
            outcomes[position] = outcome
            display.share = len(outcomes) / len(series)
            display.detail = f"{len(outcomes):,} of {len(series):,} series"
    return [outcomes[position] for position in range(len(series))]


def _outcomes(
    remaining: dict[int, SeriesInput], options: ForecastOptions, workers: int | None
) -> Iterator[tuple[int, Outcome]]:
    """Yield (position, outcome) for each series as it ends, and remove it from `remaining`."""
    max_workers = workers or joblib.cpu_count()
    seconds = 0.0
    is_large = (
        workers is not None or max(len(one.values) for one in remaining.values()) > PARALLEL_ABOVE_VALUES
    )
    while remaining:
        if min(max_workers, len(remaining)) > 1 and (
            is_large or seconds * len(remaining) > PARALLEL_ABOVE_SECONDS
        ):
            yield from _in_parallel(remaining, options, min(max_workers, len(remaining)))
        else:
            position = next(iter(remaining))
            started = time.monotonic()
            yield _forecast_one(position, remaining.pop(position), options)
            seconds = time.monotonic() - started


def _in_parallel(
    remaining: dict[int, SeriesInput], options: ForecastOptions, workers: int
) -> Iterator[tuple[int, Outcome]]:
    """Yield (position, outcome) for each series, from worker processes.

    A process that dies takes the others' work with it, so the rest then run one series at a time.
    """

    def in_workers(positions: list[int]) -> Iterator[tuple[int, Outcome]]:
        # Unlike multiprocessing's, loky's processes do not import the caller's script, so it needs no guard.
        parallel = joblib.Parallel(
            workers, backend="loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        for position, outcome in parallel(
            joblib.delayed(_forecast_one)(n, remaining[n], options) for n in positions
        ):
            del remaining[position]
            yield position, outcome

    try:
        yield from in_workers(list(remaining))
    except BrokenExecutor:
        for position in list(remaining):
            try:
                yield from in_workers([position])
            except BrokenExecutor:
                yield position, failed(str(remaining.pop(position).name), _DIED)


def _forecast_one(position: int, series: SeriesInput, options: ForecastOptions) -> tuple[int, Outcome]:
    """Return (position, outcome) for one series. An exception becomes the outcome's error."""
    try:
        with one_thread():
            return position, forecast_series(series, options)
    except Exception as error:  # as in the service, one series does not cost the others their forecasts
        return position, failed(str(series.name), f"The computation failed: {error!r}. Try another method.")
