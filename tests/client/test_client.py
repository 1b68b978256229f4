import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest

from caudal.client import CaudalError, Client

ROOT = Path(__file__).parents[2]
VALUES = {"values": [3, 5, 4, 6, 5, 7]}


@pytest.fixture
def api(service):
    with Client(service.url) as connected:
        yield connected


def test_the_manuals_examples_run(service, monkeypatch):
    monkeypatch.chdir(ROOT)
    code = "\n".join(re.findall(r"```python\n(.*?)```", Path("docs/client.md").read_text(), re.DOTALL))
    names = {}
    exec(code.replace("http://127.0.0.1:8000", service.url), names)
    assert names["outlook"].frame().loc["basin"].shape == (12, 9)
    assert names["routed"].regressors().known_steps.tolist() == [2]
    assert names["contest"].scores().p_value.count() == 3
    assert len(names["parts"].index.unique("component")) == 9
    assert names["paths"].shape == (36, 10)
    assert names["probabilities"].sum() == pytest.approx(1)
    assert names["update"].frame().index[0] == ("upper_river", pd.Timestamp("2025-01-01"))
    forecasters = ["method", "naive", "seasonal_naive", "climatology"]
    assert list(names["forecast"].scores().loc["lower_river"].index) == forecasters
    assert "south_creek" in names["html"]
    assert len(names["csv"].splitlines()) == 1 + 6


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.RangeIndex(30), 1),
        (pd.period_range("2020-01", periods=30, freq="M"), pd.Timestamp("2022-07-01")),
        (pd.date_range("2020-01-01", periods=30).date, pd.Timestamp("2020-01-31")),
        (
            pd.date_range("2021-03-27", periods=30, freq="h", tz="Europe/Lisbon"),
            pd.Timestamp("2021-03-28 06:00Z"),
        ),
    ],
)
def test_a_series_index_sets_the_time_and_nan_is_a_gap(api, index, following):
    series = pd.Series(np.arange(30.0), index, name="load")
    series.iloc[4] = np.nan
    assert api.submit(series, 2, method="naive").frame().loc[("load", following), "point"] == 29


def test_a_failed_series_is_left_out_with_a_warning(api):
    forecast = api.submit([VALUES, {"name": "empty", "values": [None]}], 1, method="naive", backtest=None)
    with pytest.warns(UserWarning, match="^empty"):
        frame = forecast.frame()
    with pytest.warns(UserWarning, match="^empty"):
        scores = forecast.scores()
    assert (frame.point.tolist(), len(scores)) == ([7], 0)


def test_refusals_and_failed_jobs_raise_with_the_services_message(api):
    with pytest.raises(CaudalError, match="horizon") as refusal:
        api.submit(VALUES, 0)
    assert refusal.value.status == 422
    failing = api.submit({"values": [None]}, 1)
    with pytest.raises(CaudalError):
        failing.wait()
    assert api.get(failing.id).status == "failed"


def test_a_wait_can_time_out_and_the_job_be_cancelled(api):
    series = pd.DataFrame(np.random.default_rng(0).normal(100, 5, (600, 60)))
    forecast = api.submit(series, 12, method="ssa_wavelet_minimax")
    with pytest.raises(TimeoutError):
        forecast.wait(timeout=0)
    forecast.cancel()
    with pytest.raises(CaudalError, match="cancelled"):
        forecast.wait()


def test_a_files_options_become_form_fields(api, tmp_path):
    (tmp_path / "flows.csv").write_text("d;v\n01/01/2020;1.500\n01/02/2020;2.500\n")
    options = {
        "date_order": "dmy",
        "decimal": "comma",
        "sheet": None,
        "backtest": None,
        "quantiles": [0.1, 0.9],
    }
    frame = api.submit_file(tmp_path / "flows.csv", 1, method={"type": "naive"}, **options).frame()
    assert list(frame.columns) == ["point", "mean", "q0.1", "q0.9"]
    assert frame.loc[("v", "2020-03-01"), "point"] == 2500


@pytest.fixture
def unreliable_proxy(client):
    """Passes each POST on to the service, but loses the first reply and turns the second into a 503."""
    replies = []

    class Proxy(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            replies.append(client.post(self.path, content=body, headers=dict(self.headers)))
            if len(replies) > 1:
                self.send_response(503 if len(replies) == 2 else replies[-1].status_code)
                self.send_header("Retry-After", "0")
                self.end_headers()
                self.wfile.write(replies[-1].content)

    with HTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{server.server_port}", replies
        server.shutdown()


@pytest.mark.parametrize("from_file", [False, True])
def test_lost_replies_are_retried_without_a_second_job(unreliable_proxy, client, from_file):
    (url, replies) = unreliable_proxy
    options = {"label": str(uuid4()), "method": "naive"}
    with Client(url) as api:
        if from_file:
            forecast = api.submit_file(ROOT / "examples" / "inflow.csv", 1, **options)
        else:
            forecast = api.submit(VALUES, 1, **options)
    jobs = client.get("/v1/forecasts", params={"label": options["label"]}).json()["items"]
    assert (len(replies), [job["id"] for job in jobs]) == (3, [forecast.id])


def test_retries_run_out(unreliable_proxy):
    with Client(unreliable_proxy[0], retries=0) as api, pytest.raises(CaudalError) as failure:
        api.submit(VALUES, 1, method="naive")
    assert failure.value.status is None
    assert len(unreliable_proxy[1]) == 1
