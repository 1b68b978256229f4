"""`caudal.forecast`, beside the service."""

import io
import json
import os
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import caudal
from caudal.client import Client, Forecast, progress
from tests.forecasting.support import autoregression, river

HOURS = pd.date_range("2021-10-08", "2021-10-31 23:00", freq="h", tz="Europe/Lisbon")
FLOWS = pd.DataFrame({"a": river(), "b": river(seed=1)}, pd.date_range("2000-01", periods=120, freq="MS"))
QUICK = {"method": "naive", "backtest": None}


def grid():
    heat = 20 + 3 * autoregression(len(HOURS), 0.95)
    load = 500 + 100 * np.sin(HOURS.hour.to_numpy() / 24 * 2 * np.pi) + 10 * heat
    wind = 8 + 2 * autoregression(len(HOURS), 0.9, seed=1)
    return pd.DataFrame(
        {"load": load + autoregression(len(HOURS), seed=2), "wind": wind, "heat": heat}, HOURS
    )


@pytest.fixture(scope="module")
def both(service):
    """The last two days are forecast, and the second has 25 hours."""
    data = grid()
    options = {
        "future": data[-49:][["heat"]],
        "method": "ssa_arima",
        "backtest": {"compare": ["theta"], "horizon": 2},
        "totals": {"net": {"load": 1, "wind": -1}},
        "fields": {"wind": {"power": (data.wind**2).clip(upper=100)}},
        "scenarios": {"count": 64},
        "components": True,
    }
    with Client(service.url) as client, threadpool_limits(2):
        served = client.submit(data[:-49], 49, **options)
        here = caudal.forecast(data[:-49], 49, workers=1, **options)
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {2}
        yield here, served.wait()


def test_the_call_and_the_service_give_the_same_numbers_to_the_last_digit(both):
    here, served = both
    assert here.result == served.result
    for read in (
        lambda made: made.frame(local=True),
        lambda made: made.scores(),
        lambda made: made.scenarios(reduce=5, series="net")[0],
        lambda made: made.scenarios(variable="power")[0],
        lambda made: made.periods("D", "max", quantiles=[0.5]),
        lambda made: made.risk(0.1, series=["load"], above=30_000),
        lambda made: made.regressors(),
        lambda made: made.suspects(),
        lambda made: made.components(),
    ):
        pd.testing.assert_frame_equal(read(here), read(served), check_exact=True)
    assert here.export("table", layout="wide") == served.export("table", layout="wide")
    assert here.export("scenarios/tree", branching=[2, 2]) == served.export("scenarios/tree", branching="2,2")


def test_frames_hold_power_and_totals_in_utc_or_on_the_series_own_clock(both):
    made = both[0]
    frame = made.frame(local=True)
    assert frame.loc["net"].index.tolist() == HOURS[-49:].tolist()
    assert (str(frame.loc["net"].index.tz), str(made.frame().loc["net"].index.tz)) == ("Europe/Lisbon", "UTC")
    assert frame.loc["net", "mean"].tolist() == pytest.approx(
        (frame.loc["load", "mean"] - frame.loc["wind", "power_mean"]).tolist()
    )
    paths = made.scenarios(series="net", local=True)[0].loc["net"]
    peaks = made.periods("D", "max", series="net").loc["net"]
    assert (peaks.steps.tolist(), peaks.partial.tolist()) == ([24, 25], [False, False])
    pd.testing.assert_series_equal(
        peaks["mean"], paths.resample("D").max().mean(axis=1), check_names=False, check_freq=False
    )
    assert made.risk(series="net")["mean"].iloc[0] == pytest.approx(paths.sum().mean())
    assert len(pd.read_parquet(io.BytesIO(made.export("table", format="parquet")))) == len(frame)


def test_compared_methods_regressors_and_components_are_rows(both):
    made = both[0]
    scores = made.scores().loc["load"]
    assert (scores.index[0], scores.p_value.dropna().index.tolist()) == ("method", ["theta"])
    assert made.regressors().loc[("load", "heat"), "known_steps"] == 49
    parts = made.components().loc["load"]
    summed = (parts.forecast * parts.weight).dropna().groupby("time").sum()
    assert summed.index.tolist() == HOURS[-49:].tolist()
    assert summed.tolist() == pytest.approx(made.result["series"][0]["components"]["forecast"])


def test_a_notebook_gets_the_chart_and_a_file_the_report(both):
    for made in both:
        assert "<svg" in made._repr_html_()
        assert "<html" not in made._repr_html_()
        assert "<html" in made.report()


def test_a_script_needs_no_main_guard_and_helpers_change_no_number(tmp_path):
    FLOWS.to_pickle(tmp_path / "flows.pickle")
    (tmp_path / "script.py").write_text(
        "import sys, caudal\n"
        "print([name for name in ('numpy', 'pandas', 'httpx', 'pydantic') if name in sys.modules])\n"
        "import json, pandas\n"
        "print(json.dumps(caudal.forecast(pandas.read_pickle('flows.pickle'), 3, workers=2).result))\n"
    )
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=plain, text=True)
    assert list(map(json.loads, printed.splitlines())) == [[], caudal.forecast(FLOWS, 3, workers=1).result]


def test_a_kind_of_warning_is_raised_once_however_many_series_have_it():
    gappy = pd.DataFrame({f"s{n}": FLOWS.a.mask(np.arange(120) % (20 + 3 * n) == 9) for n in range(10)})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = caudal.forecast(gappy, 2, **QUICK)
        made.frame(), made.scores()
    (warning,) = caught
    assert (warning.category, warning.filename) == (caudal.CaudalWarning, __file__)
    assert str(warning.message).startswith("s0: 6 gaps were filled")
    assert "Likewise s1, s2, s3 and 6 more" in str(warning.message)
    assert len(made.warnings()) == 10


def test_many_kinds_of_warning_are_cut_short_but_never_a_caution():
    made = caudal.forecast(FLOWS.assign(b=[*FLOWS.b[:-1], -9999]), 2, **QUICK)
    made.result["series"][0]["warnings"] += [f"A note on {letter}." for letter in "abcdefgh"]
    with pytest.warns(caudal.CaudalWarning) as caught:
        Forecast(None, made.job | {"id": "1"}).wait()
    assert len(caught) == 6
    assert str(caught[0].message).startswith("b: The value -9999")
    assert "more kinds of warning" in str(caught[-1].message)
    assert made.suspects().loc[("b", FLOWS.index[-1]), ["value", "repaired"]].tolist() == [-9999, True]


def test_a_series_that_fails_is_a_warning_unless_all_do():
    with pytest.warns(caudal.CaudalWarning, match=r"^b\b.*gap"):
        made = caudal.forecast(FLOWS.assign(b=np.nan), 2, **QUICK)
    assert made.frame().index.unique("series").tolist() == ["a"]
    with pytest.raises(caudal.CaudalError, match=r"\b2\b.*\ba: .*gap"):
        caudal.forecast(FLOWS * np.nan, 2)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"horizon": 0}, "^horizon:"),
        ({"horizon": 5000}, "CAUDAL_MAX_HORIZON"),
        ({"method": "magic"}, "^method:.*'auto'"),
        ({"quantile": 0.1}, "'quantiles'"),
        ({"X_df": FLOWS}, "'future'"),
        ({"screening": "strict"}, r"series\[0\].screening"),
        ({"totals": {"all": {"c": 1}}}, "^totals:.*'c'"),
        ({"backtest": False}, "^backtest.*None"),
        ({"workers": 0}, "^workers"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(options, named):
    with pytest.raises(caudal.CaudalError, match=named):
        caudal.forecast(FLOWS, **{"horizon": 2, **options})


@pytest.mark.parametrize(
    ("options", "read", "named"),
    [
        ({"scenarios": None}, lambda made: made.risk(), "scenarios=None"),
        ({}, lambda made: made.components(), "components=True"),
        ({}, lambda made: made.periods("YS", "peak"), "^statistic:.*'max'"),
        ({}, lambda made: made.scenarios(series="c"), "'c'"),
        ({}, lambda made: made.export("tables"), "'tables'.*report, table"),
    ],
)
def test_a_reading_that_cannot_be_given_says_why(options, read, named):
    with pytest.raises(caudal.CaudalError, match=named):
        read(caudal.forecast(FLOWS, 2, **QUICK, **options))


def test_progress_is_drawn_while_work_lasts_and_then_wiped(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    caudal.forecast(FLOWS, 2, **QUICK)
    assert capsys.readouterr().err == ""  # nobody is watching
    line = progress.Progress(True)
    drawn = ""
    line.share = 0.5
    line.detail = "1 of 2 series"
    with line:
        while "\rForecasting [##########..........] 1 of 2 series" not in drawn:
            time.sleep(0.01)
            drawn += capsys.readouterr().err
    assert capsys.readouterr().err.endswith("  \r")
