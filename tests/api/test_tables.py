"""Every table in every format, read back with other libraries than those that wrote it."""

import io
from datetime import datetime
from urllib.parse import unquote

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.support.feeds import Feed, daily_shape
from tests.support.requests import problem, quick, river, succeed

# The history ends before the day on which Paris has 02:00 twice.
LOAD = {
    "name": "load",
    "start": "2024-10-17T00:00",
    "frequency": "h",
    "timezone": "Europe/Paris",
    "unit": "MW",
    "values": daily_shape(10).tolist(),
}


@pytest.fixture(scope="module")
def forecast(client):
    job = succeed(client, quick(series=[LOAD, LOAD | {"name": "b"}], horizon=25, label="São Paulo/1"))
    return job["links"]["job"]


def sheet_of(reply):
    return openpyxl.load_workbook(io.BytesIO(reply.raise_for_status().content)).active


@pytest.mark.parametrize(
    ("part", "query", "rows"),
    [
        ("/table", {}, 50),
        ("/table", {"layout": "wide"}, 25),
        ("/scenarios", {"reduce": 3}, 150),
        ("/scenarios", {"reduce": 3, "layout": "wide"}, 51),
        ("/scenarios/periods", {"period": "D", "statistic": "integral"}, 2),
        ("/scenarios/risk", {"below": 25_000}, 3),
        ("/scenarios/tree", {"branching": "2,2", "stage_ends": "5,25"}, 2 * (2 * 5 + 4 * 20)),
    ],
)
def test_all_formats_hold_the_same_table(client, forecast, part, query, rows):
    def get(format):
        return client.get(forecast + part, params=query | {"format": format}).raise_for_status()

    text = pd.read_csv(io.BytesIO(get("csv").content))
    flat = pd.DataFrame(get("rows" if part == "/scenarios" else "json").json())
    assert len(text) == rows
    pd.testing.assert_frame_equal(flat, text, check_dtype=False)

    numbers = text.select_dtypes("number")
    workbook = pd.read_excel(io.BytesIO(get("xlsx").content), engine="calamine")
    workbook.columns = workbook.columns.str.removesuffix(" (MW)")
    np.testing.assert_allclose(workbook[numbers.columns], numbers, rtol=1e-12)
    parquet = pd.read_parquet(io.BytesIO(get("parquet").content))  # It has no row of probabilities.
    np.testing.assert_allclose(parquet[numbers.columns], numbers[: len(parquet)], rtol=1e-6)


def test_a_workbook_has_local_dates_and_tells_the_repeated_hour_apart(client, forecast):
    reply = client.get(f"{forecast}/table", params={"format": "xlsx", "series": "load"})
    sheet = sheet_of(reply)
    header, *rows = sheet.values
    table = pd.DataFrame(rows, columns=header)
    assert table.timestamp[1:5].tolist() == [datetime(2024, 10, 27, hour) for hour in (1, 2, 2, 3)]
    assert table.utc_offset[1:5].tolist() == [2, 2, 1, 1]
    assert set(table.unit) == {"MW"}
    assert (sheet.freeze_panes, sheet["E2"].number_format) == ("A2", "#,##0")
    assert sheet.column_dimensions["C"].width > len("2024-10-27 02:00")
    assert unquote(reply.headers["content-disposition"]).endswith("São-Paulo-1-forecast-2024-10-27.xlsx")


def test_the_nested_documents_are_still_the_default(client, forecast):
    assert "probabilities" in client.get(f"{forecast}/scenarios?format=json&layout=long").json()
    assert client.get(f"{forecast}/scenarios/periods?period=D").json()["period"] == "D"


def test_text_stays_text_and_so_do_dates_before_excels_first(client):
    names = ["=1+1", "{=SUM(A1)}", "mailto:desk", "007", "<r>a & b</r>"]
    series = [river(name) | {"start": "1850-01-01", "unit": "=A1"} for name in names]
    job = succeed(client, quick(series=series, horizon=1))
    sheet = sheet_of(client.get(job["links"]["table"], params={"format": "xlsx"}))
    rows = list(sheet.iter_rows(min_row=2))
    assert [(row[0].value, row[2].value, row[-1].value) for row in rows] == [
        (name, "1860-01-01", "=A1") for name in names
    ]
    assert not [cell for row in rows for cell in row if cell.data_type == "f" or cell.hyperlink]


def test_a_table_beyond_excels_limits_is_refused(client):
    job = succeed(client, quick(horizon=64, backtest=None, scenarios={"count": 16_384}))
    for layout, limit in (("long", "1,048,576"), ("wide", "16,384")):
        reply = client.get(f"{job['links']['job']}/scenarios", params={"format": "xlsx", "layout": layout})
        assert limit in problem(reply, 422)["detail"]


def test_a_feeds_latest_forecast_and_observations_are_tables(client):
    feed = Feed(client, method="naive", backtest=None)
    latest = f"{feed.path}/forecasts/latest/table"
    problem(client.get(latest), 404)
    feed.send(LOAD | {"regressors": {"value": [1.5] * 241}})
    job = feed.forecast()

    assert client.get(latest).text == client.get(job["links"]["table"]).text
    rows = feed.get("/forecasts/latest/table", format="json")
    assert [row["point"] for row in rows] == job["result"]["series"][0]["point"]
    name = client.get(latest, params={"format": "xlsx"}).headers["content-disposition"]
    assert name == f'attachment; filename="{feed.name}-forecast-2024-10-27.xlsx"'

    rows = feed.get("/observations", format="rows")
    assert [row["value"] for row in rows] == [*LOAD["values"], None]
    assert {row["regressor:value"] for row in rows} == {1.5}
    sheet = sheet_of(client.get(f"{feed.path}/observations", params={"format": "xlsx"}))
    assert [cell.value for cell in sheet["D"]] == ["value", *LOAD["values"], None]
