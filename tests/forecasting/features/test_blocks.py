"""What every block of every regression must do, and the values that the basic blocks give."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.features.derived import DerivedBlock
from caudal.forecasting.features.feature_set import BLOCKS, FeatureSet
from caudal.forecasting.features.regressors import RegressorMean, RegressorValue
from caudal.forecasting.features.scales import ZScore
from caudal.forecasting.features.views import Standardised
from caudal.forecasting.features.week import Week
from caudal.forecasting.history.record import Record
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.series import SeriesInput
from tests.forecasting.support import autoregression

HORIZON = 12
METHODS = {
    "calendar": {"type": "calendar_regression"},
    "weather": {"type": "weather_regression", "trees": 0},
    "price": {"type": "price_regression", "trees": 0},
    "rolling": {"type": "rolling_regression"},
    "runoff": {"type": "runoff_regression"},
    "forest": {"type": "forest", "trees": 10, "model": {"type": "naive"}},
}


@cache
def series():
    """Two years and a month of six-hourly values with holidays, a location and three regressors."""
    count = 4 * 760
    drivers = [np.abs(5 + autoregression(count + HORIZON, 0.9, seed=seed)) for seed in (1, 2, 3)]
    sent = SeriesInput(
        start="2021-01-04",
        frequency="6h",
        location={"latitude": -23.5, "longitude": -46.6},
        values=(50 + 4 * drivers[0][:count] + autoregression(count)).tolist(),
        regressors={name: driver.tolist() for name, driver in zip("abc", drivers, strict=True)},
    )
    return Record.read(sent, [], "BR", []).series(HORIZON)


@cache
def features(method):
    spec = resolve(ForecastOptions(horizon=HORIZON, method=METHODS[method]).method)
    return spec.fit(series(), Context(HORIZON)).features


def tables(feature_set, of, origins):
    rows = feature_set.inputs(of, origins.min()).forecast_rows(origins, HORIZON)
    rows = replace(rows, forecasts=np.full(rows.shape, 60.0))
    return np.concatenate([rows.table(name) for name in feature_set.tables], axis=-1)


def classes(blocks):
    inner = [
        classes([*block.of, *getattr(block, "by", [])]) for block in blocks if isinstance(block, DerivedBlock)
    ]
    return set(map(type, blocks)).union(*inner)


def test_every_block_is_used_by_a_regression_and_so_checked_here():
    used = classes(
        [block for method in METHODS for table in features(method).tables.values() for block in table]
    )
    assert set(BLOCKS) == used


@pytest.mark.parametrize("method", METHODS)
def test_no_block_reads_values_or_actual_regressors_from_the_origin_on(method):
    origin = 2900
    outlook = np.random.default_rng(0).uniform(3, 7, (1, HORIZON, 3))
    before = replace(series(), assumed_regressors=outlook)
    after = replace(before, values=before.values.copy(), regressors=before.regressors.copy())
    after.values[origin:] *= 3
    after.regressors[origin:] = 0
    found = [tables(features(method), one, np.array([origin])) for one in (before, after)]
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("method", METHODS)
def test_an_outlook_equal_to_what_occurred_gives_the_same_features(method):
    origins = np.array([2800, 2801, 2950])
    with_outlook = replace(series(), assumed_regressors=series().regressors_ahead(origins, HORIZON))
    found = [tables(features(method), one, origins) for one in (series(), with_outlook)]
    np.testing.assert_allclose(*found, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_features_read_back_from_json_give_the_same_columns(method):
    stored = FeatureSet.model_validate_json(features(method).model_dump_json())
    origins = np.array([2900])
    np.testing.assert_array_equal(
        tables(stored, series(), origins), tables(features(method), series(), origins)
    )


def test_means_and_smoothing_of_a_regressor_agree_with_pandas():
    feature_set = FeatureSet(
        week=Week.of(series()),
        scale=ZScore(centre=0, spread=1),
        views={"plain": Standardised(means=np.zeros(3), spreads=np.ones(3), limit=100)},
        tables={
            "only": [RegressorMean(view="plain", first=-2, last=2), RegressorValue(view="plain", memory=4)]
        },
    )
    origin = 2900
    known = pd.DataFrame(series().regressors[: origin + HORIZON])
    held = pd.concat([known, known.tail(1), known.tail(1)])  # past the horizon, the last value holds
    means = held.rolling(5, center=True).mean().to_numpy()[origin:-2]
    smoothed = known.ewm(alpha=1 / 4, adjust=False).mean().to_numpy()[origin:]
    found = tables(feature_set, series(), np.array([origin]))[0]
    np.testing.assert_allclose(found, np.hstack([means, smoothed]))
