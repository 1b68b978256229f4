import csv
import io

import numpy as np
import pandas as pd
import pytest

from caudal.files.export import forecast_csv, scenarios_csv
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult

FORECAST = {"point": [1.5, -2.0], "mean": [1.0, 2.0], "quantiles": {"0.05": [0.1, -3.0]}}


def test_a_forecast_has_a_row_for_each_series_and_step():
    series = [
        SeriesResult(name="flow", timestamps=["2020-01-01", "2020-02-01"], **FORECAST),
        SeriesResult(name="failed", error="too short"),
        SeriesResult(name="wind", power={"capacity": 9, **FORECAST}, **FORECAST),
    ]
    assert "".join(forecast_csv(ForecastResult(series=series))).splitlines() == [
        "series,step,timestamp,point,mean,q0.05,power_point,power_mean,power_q0.05",
        "flow,1,2020-01-01,1.5,1.0,0.1,,,",
        "flow,2,2020-02-01,-2.0,2.0,-3.0,,,",
        "wind,1,,1.5,1.0,0.1,1.5,1.0,0.1",
        "wind,2,,-2.0,2.0,-3.0,-2.0,2.0,-3.0",
    ]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), (" @SUM(A1)", "' @SUM(A1)"), ("a;=1", "a;'=1"), ('São "A", B', 'São "A", B')],
)
def test_a_name_stays_one_cell_of_text(name, cell):
    text = "".join(forecast_csv(ForecastResult(series=[SeriesResult(name=name, **FORECAST)])))
    assert list(csv.reader(io.StringIO(text)))[1][0] == cell


def test_scenarios_come_in_chunks_and_lose_no_precision():
    paths = np.random.default_rng(0).lognormal(5, 3, (4000, 7)).astype(np.float32)
    site = SitePaths("-x", None, 0, paths, np.zeros(1), np.zeros(8, dtype=int))
    chunks = list(scenarios_csv(Scenarios.equally_likely([site])))
    table = pd.read_csv(io.StringIO("".join(chunks)))
    assert len(chunks) > 2
    assert (set(table.series), set(table.probability)) == ({"'-x"}, {1 / 4000})
    assert (table.pivot(index="path", columns="step", values="value").to_numpy(np.float32) == paths).all()
