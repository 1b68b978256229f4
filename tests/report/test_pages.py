import re
from datetime import datetime
from html.parser import HTMLParser
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from caudal.forecasting.evaluation.analysis import analyse_series
from caudal.forecasting.schemas.analysis import AnalysisOptions, AnalysisResult, SeriesAnalysis
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.report import analysis_report, forecast_fragment, forecast_report
from caudal.report.outlook import outlooks
from caudal.report.verdict import judge, judge_all
from tests.report.support import forecast

HOSTILE = '<script>alert("x")</script><img src=//example.invalid/a>'
NOISE = np.random.default_rng(0).normal(size=240)
SEASONAL = (100 + 30 * np.sin(np.arange(240) * np.pi / 6) + 5 * NOISE).tolist()
MONTHLY = {"start": "2000-01", "frequency": "MS"}


class Page(HTMLParser):
    """A report's text and figures. Parsing fails on anything that would load, run or not draw."""

    def __init__(self, html):
        super().__init__()
        self.text = ""
        self.figures = []
        self.tags = []
        self.feed(html.split("</style>")[1])
        assert not re.search(r"url\(|@import", html)
        assert not re.search(r"\b(nan|inf|None)\b", self.text)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        assert tag not in ("script", "img", "link", "iframe")
        assert re.fullmatch(r"[-MHVhvz\d., ]*", attrs.get("d", ""))
        self.tags.append(tag)
        if attrs.get("role") == "img":
            self.figures.append(attrs["aria-label"])

    def handle_data(self, data):
        self.text += data


def report(*series, label=None, **options):
    made = forecast(*series, **options)
    return Page(forecast_report(made.result, made.scenarios, label))


def test_a_forecast_shows_its_evidence():
    page = report({"values": SEASONAL, **MONTHLY})
    assert page.figures == [
        "Forecast",
        "Backtest against what happened",
        "Mean absolute error by step ahead",
        "24 of 1,024 sample paths",
        "Mean by season",
        "Standard deviation by season",
        "Autocorrelation by lag",
    ]
    for expected in ("Long-term mean", "Seasonal naive", "Ljung-Box", "2020-12"):
        assert expected in page.text


def test_weights_goals_and_the_audit_are_shown():
    members = [
        {"type": "decomposed", "basis": "db2", "level": 1, "model": {"type": "par"}},
        {"type": "theta"},
    ]
    method = {"type": "combination", "rule": "minimax", "members": members}
    page = report({"values": SEASONAL, **MONTHLY}, method=method, backtest={"protocol": "whole_series"})
    for expected in ("1. par", "2. theta", "Goals", "Look-ahead audit"):
        assert expected in page.text


def test_the_outlook_comes_before_the_verdict_and_carries_the_issue_date():
    made = forecast({"values": SEASONAL, "unit": HOSTILE[:32], **MONTHLY})
    issued = datetime.fromisoformat("2020-01-02T21:30-03:00")
    text = Page(forecast_report(made.result, made.scenarios, None, issued)).text
    assert all(fact in text for fact in ("3 Jan 2020, 00:30 UTC", "Jan 2020 to Dec 2020"))
    (outlook,) = outlooks(made.result, made.scenarios)
    assert text.index(outlook.sentence) < text.index(judge(outlook.result).sentence)


def test_components_and_compared_methods_are_drawn():
    method = {"type": "decomposed", "basis": "db2", "level": 1, "model": {"type": "par"}}
    backtest = {"compare": ["naive"], "horizon": 1, "test_size": 60}
    page = report({"values": SEASONAL, **MONTHLY}, method=method, components=True, backtest=backtest)
    assert {"db2 A1, weight 1.000", "db2 D1, weight 1.000"} < set(page.figures)
    assert "clearly worse (p < 0.001)" in page.text
    assert "A periodic autoregression on each of 2 db2 components." in page.text


def test_a_report_takes_the_name_of_a_total_or_a_series():
    series = [{"name": name, "values": SEASONAL, **MONTHLY} for name in ("north", "south")]
    made = forecast(*series, totals={HOSTILE: {"north": 1, "south": 1}})
    page = Page(forecast_report(made.result, made.scenarios, None, names=[HOSTILE]))
    assert f"{HOSTILE}\nIssued" in page.text
    assert "north, south" in page.text
    assert "north" not in forecast_fragment(made.result, made.scenarios, ["south"])
    with pytest.raises(ValueError, match="'west'"):
        forecast_report(made.result, made.scenarios, None, names=["west"])


def test_a_fragment_styles_nothing_outside_itself():
    html = forecast_fragment(forecast({"name": HOSTILE, "values": SEASONAL}).result)
    assert Page(html).figures == ["Forecast, by steps from the last value"]
    assert re.findall(r"^([^\s/}].*) \{", html.split("</style>")[0], re.MULTILINE) == [".caudal"]


def test_the_home_page_carries_the_example_of_the_docs():
    carried = files("caudal.report") / "templates" / "home" / "inflow.csv"
    assert carried.read_bytes() == (Path(__file__).parents[2] / "examples" / "inflow.csv").read_bytes()


def test_wind_has_a_power_chart():
    speed = np.abs(8 + 3 * NOISE)
    series = {"values": speed.tolist(), "power": {"values": np.minimum(speed**3, 1500).tolist()}}
    assert "Power" in report({**series, "start": "2020-01-01T00:00-03:00", "frequency": "h"}).figures


@pytest.mark.parametrize(
    ("series", "options"),
    [
        ({"values": [5.0]}, {}),
        ({"values": [5.0], **MONTHLY}, {"horizon": 1}),
        ({"values": [0.0] * 90}, {"horizon": 2}),
        ({"values": [-1e25] * 60, **MONTHLY}, {}),
        ({"values": [1e-20 * value for value in SEASONAL]}, {"horizon": 1}),
        ({"values": [*SEASONAL[:-9], None, 90.0, None, None], **MONTHLY}, {}),
        (
            {"values": SEASONAL, "start": "2020-03-20", "frequency": "h", "timezone": "Europe/Lisbon"},
            {"horizon": 2000},
        ),
        (
            {"values": SEASONAL, "start": "2020-01-01", "frequency": "B"},
            {"backtest": {"step": 7, "horizon": 2}},
        ),
        ({"values": SEASONAL, "start": "2020-03-20T22:00", "frequency": "15min"}, {"horizon": 3}),
        ({"values": SEASONAL, "start": "2020-03-20", "frequency": "5h"}, {"scenarios": None}),
        ({"values": [0.0] * 90, "unit": "m3/s", **MONTHLY}, {}),
        ({"values": SEASONAL, "unit": "m3/s", "start": "1700", "frequency": "YS"}, {"horizon": 1}),
        ({"values": SEASONAL, "unit": "m3/s"}, {}),
        ({"values": SEASONAL}, {"backtest": {"step": 5}, "horizon": 1}),
        ({"values": SEASONAL}, {"backtest": {"test_size": 1}, "quantiles": [0.3]}),
        ({"values": SEASONAL}, {"backtest": None, "scenarios": None, "quantiles": []}),
        ({"values": SEASONAL}, {"quantiles": [level / 100 for level in range(1, 100)]}),
    ],
)
def test_awkward_forecasts_draw(series, options):
    assert report(series, **options).figures[0].startswith("Forecast")


def test_every_optional_field_may_be_absent():
    result = ForecastResult(
        series=[SeriesResult(name="bare"), SeriesResult(name="failed", error="too short")]
    )
    text = Page(forecast_report(result, None, None)).text
    assert all(part in text for part in ("Untested", "No forecast", judge_all(result.series).sentence))
    analyses = AnalysisResult(
        series=[SeriesAnalysis(name="bare"), SeriesAnalysis(name="failed", error="too short")]
    )
    assert "too short" in Page(analysis_report(analyses, None)).text


def test_many_series_are_rows_and_names_stay_text():
    series = [{"name": f"{HOSTILE} {number}", "values": SEASONAL[number:]} for number in range(25)]
    page = report(*series, label=HOSTILE, method="naive", scenarios={"count": 8})
    assert page.tags.count("h2") == 25
    assert f"{HOSTILE} 24" in page.text


@pytest.mark.parametrize("values", [SEASONAL, [3.0] * 40, [3.0]], ids=["seasonal", "constant", "one value"])
def test_an_analysis_draws_what_it_has(values):
    options = AnalysisOptions(ssa={}, wavelet={"basis": "db2"}, denoise={})
    result = AnalysisResult(
        series=[analyse_series(SeriesInput(name=HOSTILE, values=values, **MONTHLY), options)]
    )
    page = Page(analysis_report(result, HOSTILE))
    assert HOSTILE in page.text
    if values is SEASONAL:
        assert "12 steps" in page.text
        assert {"W-correlation between eigentriples", "1 and 2, period 12", "A2", "D1"} < set(page.figures)
