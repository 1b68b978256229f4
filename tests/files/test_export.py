import csv
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from inewave.newave import Vazoes

from caudal.files.export import forecast_table, scenarios_csv, scenarios_parquet, vazoes, write
from caudal.forecasting.scenarios.paths import Scenarios, SitePaths
from caudal.forecasting.scenarios.reduction import reduce
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult, TotalResult

FORECAST = {"point": [1.5, -2.0], "mean": [1.0, 2.0], "quantiles": {"0.05": [0.1, -3.0]}}


def forecast_csv(result, layout="long"):
    return write(forecast_table(result, layout), "csv")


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


def drawn(name, timestamps, history=(1.0,), count=5):
    paths = np.random.default_rng(len(name)).lognormal(5, 1, (count, len(timestamps))).astype(np.float32)
    return SitePaths(name, timestamps, 0, paths, np.array(history), np.zeros(len(history) + 2, dtype=int))


def both(text, parquet):
    """The CSV and the Parquet as pandas reads them."""
    return pd.read_csv(io.StringIO("".join(text))), pd.read_parquet(io.BytesIO(b"".join(parquet)))


def assert_same(text, parquet):
    times = pd.to_datetime(text.timestamp, utc=parquet.timestamp.dt.tz is not None)
    pd.testing.assert_frame_equal(text.assign(timestamp=times), parquet, check_dtype=False, rtol=1e-6)


AUTUMN = ["2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
MONTHS = ["1933-03-01", "1933-04-01"]


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("timestamps", [AUTUMN, MONTHS])
def test_parquet_holds_what_the_csv_holds(layout, timestamps):
    scenarios = Scenarios.equally_likely([drawn("a", timestamps), drawn("bb", timestamps)])
    assert_same(*both(scenarios_csv(scenarios, layout), scenarios_parquet(scenarios, layout)))
    result = ForecastResult(
        series=[
            SeriesResult(name="wind", timestamps=timestamps, power={"capacity": 9, **FORECAST}, **FORECAST)
        ],
        totals=[TotalResult(name="net", timestamps=timestamps, **FORECAST)],
    )
    text, parquet = both(forecast_csv(result, layout), write(forecast_table(result, layout), "parquet"))
    assert_same(text, parquet)
    net = parquet["net:mean"] if layout == "wide" else parquet[parquet.series == "net"]["mean"]
    assert net.tolist() == FORECAST["mean"]


def test_wide_paths_have_a_column_each_and_keep_their_probabilities():
    reduced = reduce(Scenarios.equally_likely([drawn("a", MONTHS, count=50)]), 3)
    text, parquet = both(scenarios_csv(reduced, "wide"), scenarios_parquet(reduced, "wide"))
    np.testing.assert_array_equal(parquet[["path_0", "path_1", "path_2"]].T, reduced.series[0].paths)
    assert parquet.attrs["probabilities"] == reduced.probabilities.tolist()
    assert text.set_index("series").loc["probability", "path_0":].tolist() == pytest.approx(
        reduced.probabilities
    )


def test_times_with_an_offset_and_without_stay_text_in_parquet():
    parts = scenarios_parquet(Scenarios.equally_likely([drawn("a", AUTUMN), drawn("b", MONTHS)]), "wide")
    assert pd.read_parquet(io.BytesIO(b"".join(parts))).timestamp.tolist() == AUTUMN + MONTHS


@pytest.mark.parametrize(("gauge", "width"), [(7, 320), (500, 600)])
def test_inewave_reads_each_gauge_in_its_place(tmp_path, gauge, width):
    history = np.arange(100.0, 126)  # from January 1931
    gappy = replace(drawn("creek", MONTHS, np.zeros(14)), readings=np.r_[np.nan, history[1:14]])
    sites = [drawn("266 ITAIPU", MONTHS, history), gappy]
    (tmp_path / "VAZOES.DAT").write_bytes(vazoes(Scenarios.equally_likely(sites), 3, {"creek": gauge}))
    table = Vazoes.read(str(tmp_path / "VAZOES.DAT"), postos=width).vazoes
    assert table.shape == (36, width)
    assert table[266].tolist() == [*history, *sites[0].paths[3].round(), *[0] * 8]
    assert table[gauge].tolist() == [*[0] * 12, 112, *history[1:14], *gappy.paths[3].round(), *[0] * 8]
    assert not table.drop(columns=[266, gauge]).to_numpy().any()


def test_a_later_first_year_cuts_the_history():
    scenarios = Scenarios.equally_likely([drawn("1", MONTHS, np.arange(100.0, 126))])
    assert np.frombuffer(vazoes(scenarios, 0, first_year=1933), "<i4")[:640:320].tolist() == [124, 125]


@pytest.mark.parametrize(
    ("names", "timestamps", "path", "cause"),
    [
        (["river"], MONTHS, 0, "no gauge number"),
        (["6 FURNAS", "6_furnas"], MONTHS, 0, "both gauge 6"),
        (["6"], ["2024-01-01", "2024-01-02"], 0, "holds months"),
        (["6"], MONTHS, 5, "from 0 to 4"),
    ],
)
def test_what_vazoes_cannot_hold_is_refused(names, timestamps, path, cause):
    with pytest.raises(ValueError, match=cause):
        vazoes(Scenarios.equally_likely([drawn(name, timestamps) for name in names]), path)
