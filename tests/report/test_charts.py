import re

import numpy as np
import pytest

from caudal.forecasting.schemas.results import SeriesResult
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
