"""Series and short cuts for the tests of the numerics."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import TypeAdapter
from scipy.signal import lfilter

from caudal.forecasting import pipeline
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.union import AnySpec
from caudal.forecasting.schemas.requests import ForecastRequest, OutputOptions
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.series import Series

# The 84 months of Rocha (2008), with her denoised series and combined fit.
SALES = pd.read_csv(Path(__file__).parents[1] / "data" / "sales_monthly.csv")


def autoregression(count, persistence=0.7, seed=0):
    """With unit variance."""
    shocks = np.random.default_rng(seed).standard_normal(count + 100)
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks)[100:]


def river(count=120, seed=0):
    return 100 * np.exp(
        0.5 * np.sin(2 * np.pi * np.arange(count) / 12) + 0.25 * autoregression(count, seed=seed)
    )


def daily_shape(hours, seed=0):
    """Like a load, from midnight."""
    return 800 - 250 * np.cos((np.arange(hours) - 3) * np.pi / 12) + 10 * autoregression(hours, 0.3, seed)


def monthly(values, **fields):
    numbers = [None if value is None or np.isnan(value) else float(value) for value in values]
    return {"start": "2000-01-01", "frequency": "MS", "values": numbers, **fields}


def run(*series, horizon=6, **options):
    request = ForecastRequest(series=series, horizon=horizon, **options)
    outcomes = [pipeline.forecast_series(one, request) for one in request.series]
    return outcomes, pipeline.assemble(outcomes, request, 20_000_000)


def outcome(series, horizon=6, **options):
    request = ForecastRequest(series=[series], horizon=horizon, **options)
    return pipeline.forecast_series(request.series[0], request)


def result(series, horizon=6, **options):
    found = outcome(series, horizon, **options).result
    assert found.error is None, found.error
    return found


def update(model, observations=None, horizon=6, **options):
    sent = observations and SeriesInput(**observations)
    return pipeline.update_series(model, sent, OutputOptions(horizon=horizon, **options)).result


def fit(spec, values, seasons=(), horizon=1):
    series = Series.of(np.asarray(values, dtype=float), seasons)
    return TypeAdapter(AnySpec).validate_python(spec).fit(series, Context(horizon)), series


def forecast(spec, values, horizon, seasons=()):
    model, series = fit(spec, values, seasons, horizon)
    return model.predict(series, np.array([len(series)]), horizon)[0]


def bands(found):
    """[level, step]."""
    return np.array(list(found.quantiles.values()))


def warned(found, text):
    return any(text in warning for warning in found.warnings)
