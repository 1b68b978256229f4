import gzip

import pandas as pd
import pytest

from tests.support.feeds import Feed
from tests.support.requests import problem, succeed

ROWS = "".join(f"15/{month:02}/2020;{month},5;{20 - month},0\n" for month in range(1, 13))
FILE = {"file": ("flows.csv", "data;norte;sul\n" + ROWS)}


def test_forecasting_a_file_is_forecasting_its_preview(client):
    preview = client.post("/v1/series/parse", files=FILE, data={"series": ["sul"], "sheet": ""}).json()
    assert [one["values"][:2] for one in preview["series"]] == [[19, 18]]

    options = {"horizon": 2, "method": {"type": "naive"}, "quantiles": [0.1, 0.9], "backtest": None}
    form = {"horizon": "2", "method": '{"type": "naive"}', "quantiles": "0.1,0.9", "backtest": "null"}
    form |= {"series": "sul", "label": "2024", "calendar": ""}
    job = client.post("/v1/forecasts/from-file?wait=60", files=FILE, data=form).json()
    assert job["result"] == succeed(client, {"series": preview["series"], **options})["result"]
    assert (job["label"], job["notes"]) == ("2024", preview["notes"])


@pytest.mark.parametrize(
    ("files", "form", "field"),
    [
        (FILE, {}, "horizon"),
        (FILE, {"horizon": "soon"}, "horizon"),
        (FILE, {"horizon": "2001"}, "horizon"),
        (FILE, {"horizon": "2", "colour": "red"}, "colour"),
        (FILE, {"horizon": "2", "decimal": "dot"}, "decimal"),
        ({"file": ("empty.csv", "")}, {"horizon": "2"}, "file"),
        ({"upload": FILE["file"]}, {"horizon": "2"}, "upload"),
        ({"horizon": (None, "2")}, {}, "file"),
    ],
)
def test_a_bad_form_is_refused_by_field(client, files, form, field):
    reply = client.post("/v1/forecasts/from-file", files=files, data=form)
    assert problem(reply, 422)["errors"][0]["field"] == field


@pytest.mark.parametrize(
    ("content_type", "status"),
    [("text/csv", 415), ("multipart/form-data", 400), ("multipart/form-data; boundary=x", 400)],
)
def test_a_body_that_is_no_form_is_refused(client, content_type, status):
    problem(client.post("/v1/series/parse", content=ROWS, headers={"Content-Type": content_type}), status)


def test_a_packed_files_regressors_reach_the_forecast(client):
    heat = [20 + day * day % 11 for day in range(62)]
    days = pd.date_range("2024-01-01", periods=62).date
    rows = [f"{days[i]},{1000 + 30 * h if i < 60 else ''},{h}\n" for i, h in enumerate(heat)]
    file = {"file": ("load.csv.gz", gzip.compress("".join(["date,load,temp\n", *rows]).encode()))}
    form = {"horizon": "2", "regressors": ["temp"], "method": "calendar_regression", "backtest": "null"}
    (load,) = client.post("/v1/forecasts/from-file?wait=60", files=file, data=form).json()["result"]["series"]
    assert load["point"] == pytest.approx([1000 + 30 * h for h in heat[60:]], rel=0.03)


def load_and_weather(load, weather):
    return [("file", ("load.csv", "date;load\n" + load)), ("file", ("weather.csv", "time,temp\n" + weather))]


def test_several_files_are_matched_by_time(client):
    files = load_and_weather("13/01/2024;1,5\n14/01/2024;2,5\n", "2024-01-14,21\n2024-01-15,22\n")
    preview = client.post("/v1/series/parse", files=files).json()
    assert preview["likely_regressors"] == ["temp"]
    assert [one["regressors"] for one in preview["series"]] == [{"temp": [None, 21, 22]}]


def test_a_feed_takes_several_files_and_remembers_each(client):
    feed = Feed(client)
    path = f"{feed.path}/observations/from-file"
    history = load_and_weather(
        "30/01/2024;1,5\n31/01/2024;2,5\n", "2024-01-30,20\n2024-01-31,21\n2024-02-01,9\n"
    )
    assert client.post(path, files=history).is_success
    assert client.post(path, files=load_and_weather("01/02/2024;3,5\n", "2024-02-01,22\n")).is_success
    assert feed.upload("time,temp\n2024-02-02,23\n").is_success
    (held,) = feed.held()
    assert (held["values"], held["regressors"]) == ([1.5, 2.5, 3.5], {"temp": [20, 21, 22, 23]})
