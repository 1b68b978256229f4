"""This module has `caudal.forecast`. It checks a request with the service's code, so both accept the same."""

from difflib import get_close_matches
from typing import Any

import orjson

from caudal.client.errors import InputError
from caudal.client.inputs import DATA_OPTIONS, Data, as_body
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.interface import checks
from caudal.local import runner
from caudal.local.result import LocalForecast, refusals
from caudal.settings import Limits

_OPTIONS = sorted({*ForecastOptions.model_fields, *DATA_OPTIONS, "workers", "progress"} - {"horizon"})
# Other libraries' names for these options, which are suggested when a caller uses one.
_OTHER_LIBRARIES_NAMES = {"freq": "frequency", "X_df": "future", "level": "quantiles", "n_jobs": "workers"}


def forecast(
    data: Data, horizon: int, *, workers: int | None = None, progress: bool | None = None, **options: Any
) -> LocalForecast:
    """Forecast `horizon` steps in this process, with the numbers that the service would give.

    `data` is a Series, a frame with a column for each series (dated by its index or by a column), or a frame
    of `unique_id`, `ds`, `y` and regressors. `options` are the fields of `POST /v1/forecasts` (`method`,
    `quantiles`, `backtest`, `totals` ...), those of a series (`unit`, `bounds`, `screening` ...), and:

    - `regressors`: the columns that are regressors, or a frame of them.
    - `future`: a frame of the regressors' coming values.
    - `fields`: by a series' name, its own fields.

    `workers` is how many series are fitted at a time; left out, all cores are used once that pays.
    `progress` forces the line of progress on or off.

    Return the finished forecast: `frame()` gives its points and quantiles, and `scores()` its backtest.
    Raise `CaudalError` if the data or an option is refused, or if no series could be forecast.
    """
    _check_options(options)
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; give 1 or more, or leave it out to use every core.")
    limits = Limits()
    with refusals():
        body = orjson.dumps(as_body("series", data, {"horizon": horizon, **options}))
        request = checks.forecast_request(checks.parse(body, limits), limits)
        # The options go without the series, so that each worker process is sent only the one that it fits.
        computed = runner.run(
            request.series, request.having(series=[]), limits.max_scenario_values, workers, progress
        )
    return LocalForecast(computed, request.label)


def _check_options(options: dict[str, Any]) -> None:
    """Raise InputError for an unknown option, and suggest the one that was probably meant."""
    for name, value in options.items():
        if name in ("backtest", "scenarios") and isinstance(value, bool):
            raise InputError(f"{name} is {value}; give None for none, or a dict of its options.")
        if name not in _OPTIONS:
            close = (
                [_OTHER_LIBRARIES_NAMES[name]]
                if name in _OTHER_LIBRARIES_NAMES
                else get_close_matches(name, _OPTIONS, 1)
            )
            remedy = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(_OPTIONS)}."
            raise InputError(f"{name!r} is not an option; {remedy}")
