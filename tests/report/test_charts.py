import re

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.schemas.results import SeriesResult
from caudal.report.axes import labels, time_ticks
from caudal.report.backtest_charts import backtest_chart
from caudal.report.charts import Mark, draw


def points(data):
    return [(float(x), float(y)) for x, y in re.findall(r"([\d.]+),([\d.]+)", data)]


def test_a_value_is_drawn_level_with_its_tick():
    chart = draw("", [Mark("line", "", [0, 1, 2], [1000, 3000, 2000])])
    height = {label: y for y, label in chart.y_ticks}
    assert [y for _, y in points(chart.paths[0][1])] == [
        height[label] for label in ("1,000", "3,000", "2,000")
    ]


def test_a_long_line_is_thinned_but_keeps_its_spike():
    values = np.zeros(100_000)
    values[54_321] = 1
    drawn = points(draw("", [Mark("line", "", np.arange(len(values)), values)]).paths[0][1])
    assert len(drawn) < 2000
    assert len({y for _, y in drawn}) == 2


@pytest.mark.parametrize("stride", [1, 2, 3, 5])
def test_a_perfect_backtest_lies_on_what_happened(stride):
    values = np.arange(60.0) ** 2
    origins = list(range(0, 50, stride))
    rows = [values[origin : origin + 3].tolist() for origin in origins]
    result = SeriesResult(name="x", backtest={"origins": origins, "point": rows, "actual": rows})
    (_, actual), *forecasts = backtest_chart(result).paths
    assert {point for _, data in forecasts for point in points(data)} <= set(points(actual))
    assert len(forecasts) > 9


@pytest.mark.parametrize(
    ("frequency", "count", "first"),
    [
        ("h", 48, "00:00\nMon 1 Jan"),
        ("h", 336, "Mon\n1 Jan"),
        ("D", 28, "1\nJan 2024"),
        ("MS", 24, "Jan\n2024"),
        ("MS", 600, "2025"),
    ],
)
def test_time_is_labelled_by_its_span_and_a_phone_gets_fewer_labels(frequency, count, first):
    stamps = [time.isoformat() for time in pd.date_range("2024-01-01", periods=count, freq=frequency)]
    ticks = time_ticks(dict(enumerate(stamps)))
    assert ticks[0][1] == first
    placed = labels([(x / count, text) for x, text in ticks])
    phone, desk = (sum(size in label.sizes for label in placed) for size in "sl")
    assert 3 <= phone < desk
