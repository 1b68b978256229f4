"""Runs a request's series here or in helper processes, for `caudal.forecast` and `caudal forecast` alike."""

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

# Helpers take some seconds to start, so they are called in only for more work than this.
WORTH_SECONDS, WORTH_VALUES = 6.0, 20_000
_DIED = "Its process died, perhaps for lack of memory; use fewer workers, or a lighter method."
_LIMITING = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """As in the service, since BLAS rounds differently on more threads. The limit is the whole process's."""
    with _LIMITING, threadpool_limits(1):
        yield


def run(
    series: Sequence[SeriesInput],
    options: ForecastOptions,
    max_scenario_values: int,
    workers: int | None = None,
    progress: bool | None = None,
) -> Forecast:
    outcomes: dict[int, Outcome] = {}
    with Progress(progress) as line:
        line.detail = f"0 of {len(series):,} series"
        for position, outcome in _outcomes(dict(enumerate(series)), options, workers):
            outcomes[position] = outcome
            line.share = len(outcomes) / len(series)
            line.detail = f"{len(outcomes):,} of {len(series):,} series"
        with one_thread():
            return assemble([outcomes[n] for n in range(len(series))], options, max_scenario_values)


def _outcomes(
    left: dict[int, SeriesInput], options: ForecastOptions, workers: int | None
) -> Iterator[tuple[int, Outcome]]:
    """In the order in which they end. Each leaves `left` as it does."""
    most, seconds = workers or joblib.cpu_count(), 0.0
    is_large = workers is not None or max(len(one.values) for one in left.values()) > WORTH_VALUES
    while left:
        if min(most, len(left)) > 1 and (is_large or seconds * len(left) > WORTH_SECONDS):
            yield from _spread(left, options, min(most, len(left)))
        else:
            position, started = next(iter(left)), time.monotonic()
            yield _one(position, left.pop(position), options)
            seconds = time.monotonic() - started


def _spread(
    left: dict[int, SeriesInput], options: ForecastOptions, workers: int
) -> Iterator[tuple[int, Outcome]]:
    """A process that dies takes the others' work with it, so what is left then goes one series at a time."""

    def in_helpers(positions: list[int]) -> Iterator[tuple[int, Outcome]]:
        # Unlike multiprocessing's, loky's processes do not import the caller's script, so it needs no guard.
        parallel = joblib.Parallel(
            workers, backend="loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        for position, outcome in parallel(joblib.delayed(_one)(n, left[n], options) for n in positions):
            del left[position]
            yield position, outcome

    try:
        yield from in_helpers(list(left))
    except BrokenExecutor:
        for position in list(left):
            try:
                yield from in_helpers([position])
            except BrokenExecutor:
                yield position, failed(str(left.pop(position).name), _DIED)


def _one(position: int, series: SeriesInput, options: ForecastOptions) -> tuple[int, Outcome]:
    try:
        with one_thread():
            return position, forecast_series(series, options)
    except Exception as error:  # as in the service, one series does not cost the others their forecasts
        return position, failed(str(series.name), f"The computation failed: {error!r}. Try another method.")
