"""Repeat a feed's forecast with other methods, on the very same data.

A challenger is fitted to the history that the feed's own model keeps, whenever that model is new. So its
forecasts do not depend on when it gets to run.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic_core import to_jsonable_python

from caudal.forecasting import pipeline
from caudal.forecasting.base import ForecastError, Frozen
from caudal.forecasting.evaluation.comparison import named
from caudal.forecasting.feeds.issued import IssuedForecast
from caudal.forecasting.feeds.planning import digest
from caudal.forecasting.history.delivery import Window
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.issuing.timing import Timing
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.presets import Method, resolve
from caudal.forecasting.schemas.feeds import FeedOptions
from caudal.forecasting.schemas.results import SeriesResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.uncertainty.capacity import fit_to_shares
from caudal.forecasting.uncertainty.forecaster import Forecaster


class ChallengerModels(Frozen):
    """One series' fitted challengers, by subject. It is stored, so a new field needs a default."""

    beside: str
    """Stands for the feed's own model, whose history they were fitted to."""
    forecasters: dict[str, Forecaster] = {}
    errors: dict[str, str] = {}
    """Why a fit failed. It is not tried again until the feed's model is new."""


@dataclass(frozen=True)
class Challenged:
    """The challengers' forecasts of one series at one issue, and why the others have none, by subject."""

    forecasts: dict[str, IssuedForecast]
    errors: dict[str, str]

    def add(self, subject: str, result: SeriesResult, origin: int, issued_at: float | None) -> None:
        """Keep a challenger's point forecast from this origin, or else its error."""
        if result.error:
            self.errors[subject] = result.error
            return
        point = SeriesResult(name=result.name, point=result.point)
        self.forecasts[subject] = replace(IssuedForecast.of(point, origin, None, {}), issued_at=issued_at)


def subject(method: Method) -> str:
    """Return the subject of a challenger's forecasts, which depends on its method and not on its name."""
    return f"challenger:{digest(to_jsonable_python(method))}"


def by_name(methods: Sequence[Method], errors: Mapping[str, str]) -> dict[str, str]:
    """Return errors that are given by subject, by the names of these methods."""
    return {name: errors[subject(one)] for name, one in named(methods).items() if subject(one) in errors}


def fitted(
    own: SeriesModel, beside: str, options: FeedOptions, held: ChallengerModels | None
) -> ChallengerModels:
    """Return the challengers' models beside the feed's `own`. They are `held` itself if none needs a fit."""
    models = held if held and held.beside == beside else ChallengerModels(beside=beside)
    for method in options.challengers:
        name = subject(method)
        if name in models.forecasters or name in models.errors:
            continue
        try:
            models = models.having(forecasters=models.forecasters | {name: _fit(own, method, options.seed)})
        except (ForecastError, ArithmeticError, np.linalg.LinAlgError) as error:
            models = models.having(errors=models.errors | {name: str(error)})
    return models


def challenge(
    own: SeriesModel,
    models: ChallengerModels,
    since: SeriesInput | None,
    options: FeedOptions,
    origin: int,
    issued_at: float | None,
) -> Challenged:
    """Return the challengers' point forecasts beside the feed's own, which read `own` and `since`."""
    plain = options.having(quantiles=[], components=False, contributions=False)
    challenged = Challenged({}, {})
    for name in map(subject, options.challengers):
        if name in models.errors:
            challenged.errors[name] = models.errors[name]
            continue
        model = own.having(forecaster=models.forecasters[name], power=None, importance={})
        challenged.add(name, pipeline.update_series(model, since, plain).result, origin, issued_at)
    return challenged


def _fit(own: SeriesModel, method: Method, seed: int) -> Forecaster:
    """Return a method fitted to what the feed's own was: the same history, repairs, horizon and bounds."""
    assert own.screen
    view = own.screen.view(own.history)
    timing = Timing(Window.ahead(len(own.history), own.first_horizon or own.horizon), own.horizon)
    series = pipeline.training_series(view, timing)
    with np.errstate(all="ignore"):
        fit = fit_to_shares(
            resolve(method), series, view.repaired, own.forecaster.bounds, Context(own.horizon, seed)
        )
    return fit.forecaster
