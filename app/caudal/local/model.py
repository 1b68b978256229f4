"""This module has the model that `caudal.fit` and `caudal.load` give, which forecasts without fitting."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

import orjson

from caudal.client.errors import InputError
from caudal.client.inputs import DATA_OPTIONS, Data, as_body, as_json
from caudal.forecasting.pipeline import assemble, update_series
from caudal.forecasting.schemas.requests import OutputOptions
from caudal.forecasting.schemas.series import matched
from caudal.interface import checks
from caudal.local import model_file
from caudal.local.options import check_options
from caudal.local.result import LocalForecast, refusals
from caudal.local.runner import one_thread
from caudal.settings import Limits


class FittedModel:
    """The fitted models of one or more series. It never changes.

    `fit_result` is the forecast that was made with the fit, with its whole backtest. It is None for a model
    that was loaded from a file.
    """

    def __init__(self, saved: model_file.SavedModel, fit_result: LocalForecast | None = None) -> None:
        self._saved = saved
        self.fit_result = fit_result
        self.series_names = [one.name for one in saved.series]
        self.horizon = min(one.horizon for one in saved.series)  # the most steps that it can forecast

    def __repr__(self) -> str:
        size = f"{len(self.series_names):,} series, up to {self.horizon:,} steps ahead"
        return f"<Model of {size}; see .forecast() and .save()>"

    def forecast(
        self, observations: Data | None = None, horizon: int | None = None, **options: Any
    ) -> LocalForecast:
        """Return the forecast from the end of `observations`, with the numbers that the service would give.

        `observations` are all the values since the model's history ended, in any shape that `caudal.forecast`
        takes. Only their series are forecast; with None, all are, from the end of their history. `options`
        are the outputs (`quantiles`, `scenarios`, `totals` ...), which default to those of the fit, and those
        that describe the data (`future`, `regressors` ...). Raise `CaudalError` if any of these is refused.
        """
        check_options(options, OutputOptions)
        options = self._saved.options | options | {"horizon": horizon}
        if horizon is None:
            options.setdefault("delivery", self._saved.series[0].delivery)
            options["horizon"] = None if options["delivery"] else self.horizon
        limits = Limits()
        with refusals():
            if observations is None:
                _check_no_data_options(options)
                body = as_json(options)
            else:
                if "future" not in options and (columns := self._regressors_among(observations)):
                    options.setdefault("regressors", columns)
                body = as_body("observations", observations, options, continues=True, for_model=True)
            document = checks.parse(orjson.dumps(body), limits)
            request, names = checks.model_request(document, limits, self.horizon, self.series_names)
            sent = matched(request.observations, self.series_names)
            models = {one.name: one for one in self._saved.series}
            with one_thread():
                outcomes = [update_series(models[name], sent.get(name), request) for name in names]
                computed = assemble(outcomes, request, limits.max_scenario_values)
        return LocalForecast(computed, request.label)

    def _regressors_among(self, observations: Data) -> list[str]:
        """Return the columns of a frame that were regressors or benchmarks in the fit, and not series."""
        histories = [one.history for one in self._saved.series]
        fitted = {name for history in histories for name in (*history.regressors, *history.benchmarks)}
        columns = getattr(observations, "columns", ())
        return [name for name in columns if name in fitted and name not in self.series_names]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model, with its series' history, as a JSON file that `caudal.load` reads."""
        model_file.write(Path(path), self._saved)


def load(path: str | PathLike[str]) -> FittedModel:
    """Return the model that `save` wrote, in this or any earlier release.

    The file is plain data, and reading it runs nothing. Raise `CaudalError` if it is missing, damaged, not a
    model, or from a newer release.
    """
    return FittedModel(model_file.read(Path(path)))


def _check_no_data_options(options: dict[str, Any]) -> None:
    """Raise InputError for an option that describes observations, when there are none."""
    if name := next((name for name in options if name in DATA_OPTIONS), None):
        raise InputError(
            f"{name} goes with observations; give them too. To send only the regressors' coming values, give "
            "as observations a frame of them in which the series' own column is NaN."
        )
