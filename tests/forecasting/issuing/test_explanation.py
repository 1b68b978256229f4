"""Contributions and what-ifs, on a load whose response to its regressors is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import caudal
from caudal.client import CaudalError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PER_DEGREE = 30
PER_KNOT = -12
PAST = 24 * 100 + 10
TIMES = pd.date_range("2024-03-01", periods=PAST + 38, freq="h", tz="Europe/Paris", ambiguous="infer")[:-1]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    temperature, wind = lfilter([1], [1, -0.95], rng.normal(0, 1, (2, len(TIMES)))) + np.array([[15], [20]])
    temperature[PAST:] += 4
    load = 2000 + 300 * np.sin(2 * np.pi * np.asarray(TIMES.hour) / 24) + rng.normal(0, 10, len(TIMES))
    load += PER_DEGREE * temperature + PER_KNOT * wind
    return pd.DataFrame({"load": load, "temperature": temperature, "wind": wind}, TIMES)


def fitted(data, **options):
    past = data[: PAST - 1]
    future = data[PAST - 1 :][["temperature", "wind"]]
    given = {"regressors": ["temperature", "wind"], "future": future, "backtest": None, "scenarios": None}
    return caudal.fit(past, delivery={"period": "D"}, **given | options)


@pytest.fixture(scope="module")
def model(data):
    return fitted(data)


def test_contributions_add_up_and_recover_known_effects(model, data):
    forecast = model.forecast(contributions=True)
    parts = forecast.contributions().loc["load"]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(forecast.frame()["point"].to_numpy(), rel=1e-12)
    usual = forecast.result["series"][0]["contributions"]["usual"]
    assert len(parts) == 24
    for name, effect in (("temperature", PER_DEGREE), ("wind", PER_KNOT)):
        true = effect * (data[name][-24:].to_numpy() - usual[name])
        assert np.abs(parts[name] - true).mean() < 0.1 * np.abs(true).mean()


def test_a_method_that_reads_no_regressor_is_all_base(data):
    forecast = fitted(data, method="seasonal_naive", contributions=True).fit_result
    parts = forecast.contributions()
    assert parts["base"].tolist() == forecast.frame()["point"].tolist()
    assert not parts[["temperature", "wind"]].any(axis=None)


def test_a_what_if_moves_the_forecast_by_the_known_effect_and_leaves_the_model(model):
    before = model.forecast().frame()["point"]
    hotter = model.forecast(what_if={"temperature": {"add": 3}}).frame()["point"]
    assert (hotter - before).mean() == pytest.approx(3 * PER_DEGREE, rel=0.1)
    assert model.forecast().frame()["point"].equals(before)


def test_a_what_if_is_the_forecast_from_the_changed_outlook_and_ensemble(model, data):
    outlook = data[PAST - 1 :].assign(load=np.nan)
    members = outlook["temperature"].to_numpy() + np.array([[-1], [0], [1]])

    def forecast(rows, paths, **options):
        regressors = ["temperature", "wind"]
        return model.forecast(rows, regressors=regressors, regressor_paths={"temperature": paths}, **options)

    what_if = {"temperature": {"multiply": 0.9, "add": 1}, "wind": {"add": -2}}
    supposed = forecast(outlook, members, what_if=what_if, contributions=True)
    changed = outlook.assign(temperature=0.9 * outlook["temperature"] + 1, wind=outlook["wind"] - 2)
    pd.testing.assert_frame_equal(supposed.frame(), forecast(changed, 0.9 * members + 1).frame())
    assert supposed.contributions().sum(axis=1).to_numpy() == pytest.approx(
        supposed.frame()["point"].to_numpy()
    )


def test_a_what_if_is_never_passed_over_in_silence(model, data):
    with pytest.raises(CaudalError, match="temprature"):
        model.forecast(what_if={"temprature": {"add": 3}})
    with pytest.raises(CaudalError, match="temprature"):
        fitted(data, what_if={"temprature": {"add": 3}})
    with pytest.raises(CaudalError, match="outlook"):
        model.forecast(data[PAST - 1 :], regressors=["temperature", "wind"], what_if={"wind": {"add": 3}})
    unread = fitted(data, method="seasonal_naive").forecast(what_if={"wind": {"add": 3}})
    assert any("'wind'" in caution for caution in unread.result["series"][0]["cautions"])


@pytest.mark.parametrize(("hours", "kind"), [(10, "cautions"), (30, "warnings")])
def test_an_outlook_that_falls_short_of_the_delivery_is_named(data, hours, kind):
    future = data[PAST - 1 :][["temperature", "wind"]][:hours]
    result = fitted(data, future=future, method="calendar_regression").fit_result.result["series"][0]
    assert any("'temperature' ends at" in text for text in result[kind])
    assert any("ends at" in text for text in result["cautions"]) == (kind == "cautions")
