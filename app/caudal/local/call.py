"""This module has `caudal.forecast` and `caudal.fit`.

They check a request with the service's code, so that they accept what it does.
"""

from typing import Any

import orjson

from caudal.client.errors import InputError
from caudal.client.inputs import Data, as_body, as_json
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.pipeline import assemble
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.interface import checks
from caudal.local import runner
from caudal.local.model import FittedModel
from caudal.local.model_file import SavedModel
from caudal.local.options import check_options
from caudal.local.result import LocalForecast, refusals
from caudal.settings import Limits

# A model's forecasts take these options of its fit. The others, such as `what_if`, are for one forecast.
_LASTING_OUTPUTS = (
    "quantiles",
    "scenarios",
    "totals",
    "components",
    "contributions",
    "seed",
    "label",
)


def forecast(
    data: Data,
    horizon: int | None = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> LocalForecast:
    """Forecast `horizon` steps, or a `delivery`, in this process, with the numbers of the service.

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
    return _run(data, horizon, workers, progress, options)[0]


def fit(
    data: Data,
    horizon: int | None = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> FittedModel:
    """Return a model that forecasts up to `horizon` steps from newer observations, and that can be saved.

    The arguments and errors are those of `caudal.forecast`, whose result is the model's `fit_result`.
    """
    result, models = _run(data, horizon, workers, progress, options)
    outputs = {name: value for name, value in options.items() if name in _LASTING_OUTPUTS}
    return FittedModel(SavedModel(models, as_json(outputs)), result)


def _run(
    data: Data, horizon: int | None, workers: int | None, progress: bool | None, options: dict[str, Any]
) -> tuple[LocalForecast, list[SeriesModel]]:
    """Check the request, and return its forecast with the model of each series that could be fitted."""
    check_options(options, ForecastOptions, "workers", "progress")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; give 1 or more, or leave it out to use every core.")
    limits = Limits()
    with refusals():
        body = orjson.dumps(as_body("series", data, {"horizon": horizon, **options}))
        request = checks.forecast_request(checks.parse(body, limits), limits).sharing_backtest_quantiles()
        # The options go without the series, so that each worker process is sent only the one that it fits.
        outcomes = runner.fit_each(request.series, request.having(series=[]), workers, progress)
        with runner.one_thread():
            computed = assemble(outcomes, request, limits.max_scenario_values)
    return LocalForecast(computed, request.label), [one.model for one in outcomes if one.model]
