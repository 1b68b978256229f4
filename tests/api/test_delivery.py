"""Deliveries through the service: from frames, from a stored model and from a file."""

import io

import numpy as np
import pandas as pd
import pytest

from caudal.client import CaudalError, Client

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TOMORROW = {"period": "D"}


def load(zone="Europe/Paris", last="2024-10-26 09:00"):
    times = pd.date_range("2024-10-01", last, freq="h", tz=zone)
    return pd.Series(100 + np.asarray(times.hour) + np.random.default_rng(0).normal(0, 1, len(times)), times)


@pytest.fixture(scope="module")
def caudal_client(service):
    with Client(service.url) as opened:
        yield opened


def test_every_download_holds_deliveries_of_different_lengths(caudal_client):
    data = {"paris": load(), "york": load("America/New_York")}
    job = caudal_client.submit(data, delivery=TOMORROW, method="seasonal_naive", scenarios={"count": 8})
    lengths = {"paris": 25, "york": 24}
    assert job.frame().groupby("series").size().to_dict() == lengths
    paths, _ = job.scenarios()
    for form, read in {"csv": pd.read_csv, "parquet": pd.read_parquet}.items():
        table = read(io.BytesIO(job.export("table", format=form)))
        assert table.groupby("series").size().to_dict() == lengths
        rows = read(io.BytesIO(job.export("scenarios", format=form))).query("path == 3")
        assert rows["value"].to_numpy() == pytest.approx(paths[3].to_numpy())
        assert (
            pd.to_datetime(rows["timestamp"], utc=True).tolist() == paths.index.get_level_values(1).tolist()
        )
    assert len(job.risk()) == 3
    assert "Sun 27 Oct" in job.report()


def test_a_stored_model_serves_the_long_day_and_refuses_an_unknown_what_if(caudal_client):
    values = load().rename("load")
    fitted = caudal_client.submit(values[:"2024-10-20 09:00"], delivery=TOMORROW, method="seasonal_naive")
    model_id = fitted.wait().job["model_id"]
    newer = values["2024-10-20 10:00":"2024-10-26 05:00"]
    asked = {"delivery": TOMORROW, "issued_at": pd.Timestamp("2024-10-26 08:00", tz="UTC")}
    assert len(caudal_client.submit_from_model(model_id, newer, **asked).frame()) == 25
    with pytest.raises(CaudalError, match="temperature"):
        caudal_client.submit_from_model(model_id, newer, **asked, what_if={"temperature": {"add": 3}}).wait()


def test_a_file_takes_a_delivery(caudal_client, tmp_path):
    load().tz_localize(None).rename("load").to_csv(tmp_path / "load.csv", index_label="time")
    options = {"timezone": "Europe/Paris", "method": "seasonal_naive", "issued_at": "2024-10-25T10:00"}
    frame = caudal_client.submit_file(tmp_path / "load.csv", delivery=TOMORROW, **options).frame(local=True)
    assert frame.index.get_level_values("time").day.tolist() == [26] * 24


@pytest.mark.parametrize(
    ("series", "options", "field"),
    [
        ({}, {}, "horizon"),
        ({}, {"delivery": TOMORROW}, "delivery"),
        ({"start": "2020-01", "frequency": "MS"}, {"delivery": TOMORROW}, "delivery"),
        ({"start": "2020-01", "frequency": "h"}, {"delivery": TOMORROW, "issued_at": "2090"}, "delivery"),
        ({"start": "2020-01", "frequency": "h"}, {"horizon": 1, "issued_at": "2019"}, "issued_at"),
        ({}, {"horizon": 1, "what_if": {"rain": {"add": 1}}}, "what_if"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_at_once(client, series, options, field):
    reply = client.post("/v1/forecasts", json={"series": [{"values": [1.0] * 30, **series}], **options})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
