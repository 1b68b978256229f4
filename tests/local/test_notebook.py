"""What a notebook does with a result and with a fitted model."""

import json
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import dates, pyplot

import caudal
from caudal.client import Client
from caudal.forecasting.schemas import requests
from tests.forecasting.support import autoregression, river

pyplot.switch_backend("agg")

HOURS = pd.date_range("2021-10-10", "2021-11-01 23:00", freq="h", tz="Europe/Lisbon")  # 31 October has 25.
LOAD = pd.Series(
    500 + 100 * np.sin(HOURS.hour / 24 * 2 * np.pi) + autoregression(len(HOURS)), HOURS, name="load"
)
FLOWS = pd.DataFrame({"a": river(), "b": river(seed=1)}, pd.date_range("2000-01", periods=120, freq="MS"))
QUICK = {"method": "theta", "scenarios": {"count": 8}}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def load():
    return caudal.forecast(LOAD, 6, unit="MW", backtest={"test_size": 60, "step": 7}, **QUICK)


@pytest.fixture(scope="module")
def model():
    return caudal.fit(FLOWS[:-6], 4, quantiles=[0.1, 0.9], **QUICK)


def test_the_backtest_has_a_row_for_each_origin_and_step(load):
    rows = load.backtest_frame(local=True).loc["load"].reset_index()
    assert len(rows) == 8 * 6
    assert (rows.time - rows.cutoff == rows.step * pd.Timedelta(hours=1)).all()
    assert rows.actual.tolist() == LOAD[rows.time].tolist()
    scored = load.result["series"][0]["adherence"]["test"]
    assert (rows.actual - rows.point).abs().mean() == pytest.approx(scored["mae"])
    assert (rows["q0.95"] - rows["q0.05"]).mean() == pytest.approx(
        scored["mean_interval_width"]["0.9"], rel=1e-4
    )


def test_the_backtest_of_a_delivery_has_each_days_own_hours():
    model = caudal.fit(LOAD[:-14], delivery={"period": "D"}, backtest={"test_size": 100}, **QUICK)
    rows = model.fit_result.backtest_frame(local=True).reset_index()
    assert rows.groupby("origin").size().tolist()[-2:] == [24, 25]
    assert rows.actual.tolist() == LOAD[rows.time].tolist()
    assert set(rows.cutoff.dt.hour) == {9}
    assert rows["q0.5"].tolist() == pytest.approx(rows.point.tolist(), rel=1e-5)
    pd.testing.assert_frame_equal(model.forecast().frame(), model.fit_result.frame())
    assert len(model.forecast(horizon=2).frame()) == 2


def test_a_backtest_without_dates_has_positions():
    values = FLOWS.a.to_numpy()
    rows = caudal.forecast(values, 3, **QUICK).backtest_frame().reset_index()
    assert rows.actual.tolist() == values[rows.time].tolist()


def test_the_series_share_a_bounded_number_of_quantiles(monkeypatch):
    whole = caudal.forecast(FLOWS, 3, **QUICK).backtest_frame().loc["a"]
    monkeypatch.setattr(requests, "BACKTEST_QUANTILE_VALUES", 2 * 4 * 3 * 7)  # series, origins, steps, levels
    result = caudal.forecast(FLOWS, 3, **QUICK)
    with pytest.warns(caudal.CaudalWarning, match="max_quantile_values"):
        cut = result.backtest_frame().loc["a"]
    pd.testing.assert_frame_equal(cut.dropna(), whole[-4 * 3 :])


def test_a_stored_models_backtest_says_what_it_lacks(model):
    result = model.forecast()
    with pytest.warns(caudal.CaudalWarning, match="quantiles"):
        rows = result.backtest_frame()
    assert "q0.1" not in rows
    assert rows.point.tolist() == model.fit_result.backtest_frame().point.tolist()


def test_the_plot_draws_the_forecast_at_its_times(load):
    ax = load.plot()
    history, point = ax.get_lines()
    assert point.get_xydata()[:, 0] == pytest.approx(dates.date2num(load.frame().loc["load"].index), abs=1e-6)
    assert list(point.get_ydata()) == load.frame().point.tolist()
    assert (history.get_ydata()[-1], ax.get_ylabel()) == (LOAD.iloc[-1], "MW")
    ax.figure.canvas.draw()


def test_the_plot_has_a_panel_for_each_series_and_total():
    result = caudal.forecast(FLOWS.reset_index(drop=True), 1, totals={"$\\sum$$": {"a": 1, "b": 1}}, **QUICK)
    panels = result.plot()
    assert [ax.get_title("left") for ax in panels] == ["a", "b", "$\\sum$$"]
    panels[0].figure.canvas.draw()
    assert result.plot("b", ax=panels[0]) is panels[0]
    with pytest.raises(caudal.CaudalError, match="'c'"):
        result.plot("c")


def test_the_plot_names_its_missing_package(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(caudal.CaudalError, match="pip install"):
        load.plot()


def test_a_saved_model_forecasts_as_the_service_does(model, service, tmp_path):
    model.save(tmp_path / "flows.json")
    here = caudal.load(tmp_path / "flows.json").forecast(FLOWS[-6:])
    pd.testing.assert_frame_equal(here.frame(), model.forecast(FLOWS[-6:]).frame())
    pd.testing.assert_frame_equal(model.forecast().frame(), model.fit_result.frame())

    outputs = {"quantiles": [0.1, 0.9], "scenarios": QUICK["scenarios"]}
    with Client(service.url) as client:
        fitted = client.submit(FLOWS[:-6], 4, method="theta", **outputs).wait()
        served = client.submit_from_model(fitted.job["model_id"], FLOWS[-6:], 4, **outputs)
        pd.testing.assert_frame_equal(here.frame(), served.frame())
        pd.testing.assert_frame_equal(model.fit_result.backtest_frame(), fitted.backtest_frame())
        assert len(served.plot()) == 2
        (tmp_path / "served.json").write_bytes(
            client.request("GET", f"/v1/models/{fitted.job['model_id']}").content
        )
    downloaded = caudal.load(tmp_path / "served.json").forecast(FLOWS[-6:], **outputs)
    pd.testing.assert_frame_equal(here.frame(), downloaded.frame())


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"horizon": 5}, "horizon"),
        ({"method": "par"}, "method"),
        ({"future": FLOWS}, "future"),
        ({"observations": FLOWS[-6:].add_prefix("x")}, "xa"),
    ],
)
def test_a_model_refuses_what_it_cannot_do(model, arguments, named):
    with pytest.raises(caudal.CaudalError, match=named):
        model.forecast(**arguments)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: b"", "damaged"),
        (lambda content: content.replace(b'"values":[', b'"values":[1', 1), "damaged"),
        (lambda content: b'{"series": [{"format_version": 1}]}', "damaged"),
        (lambda content: content.replace(b'"format_version":2', b'"format_version":99'), "newer"),
        (lambda content: content.replace(b'"caudal_model":1', b'"caudal_model":2'), "newer"),
        (lambda content: pickle.dumps({"series": []}), "not a Caudal model"),
        (lambda content: json.dumps({"series": [{"values": [1]}]}).encode(), "not a Caudal model"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(model, tmp_path_factory, spoil, cause):
    path = tmp_path_factory.mktemp("file") / "model"
    model.save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(caudal.CaudalError, match=cause):
        caudal.load(path)


def test_a_failed_save_leaves_nothing_behind(model, tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(caudal.CaudalError):
        model.save(tmp_path / "folder")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


@pytest.mark.parametrize("argument", ["future", "regressors"])
def test_polars_frames_give_what_pandas_frames_give(argument):
    long = pd.DataFrame(
        {"unique_id": "load", "ds": HOURS, "y": LOAD.to_numpy(), "heat": np.cos(LOAD.to_numpy())}
    )
    given = {"data": long[:-6], "future": long[-6:].drop(columns="y")}
    if argument == "regressors":
        given = {"data": long[:-6].drop(columns="heat"), "regressors": long[["ds", "heat"]]}
    ours, theirs = (
        caudal.forecast(
            **{name: convert(frame) for name, frame in given.items()}, horizon=6, backtest=None, **QUICK
        )
        for convert in (pd.DataFrame, pl.from_pandas)
    )
    assert theirs.result == ours.result
    assert theirs.regressors().known_steps.tolist() == [6]


def test_a_model_knows_which_columns_of_newer_observations_are_its_regressors():
    days = pd.date_range("2024-01-01", periods=120)
    heat = np.random.default_rng(0).normal(15, 3, len(days))
    table = pd.DataFrame({"load": 500 - 10 * heat, "heat": heat}, days)
    options = {"method": "theta", "backtest": None, "regressors": ["heat"], "workers": 1}
    model = caudal.fit(table[:100], 3, future=table[100:103][["heat"]], **options)
    newer = table[100:113].assign(load=table.load[100:110])
    assert model.forecast(newer).frame().equals(model.forecast(newer, regressors=["heat"]).frame())
