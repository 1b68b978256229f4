"""Each way through the tutorial runs in an empty folder, and ends with a scored and scheduled feed.

The page's way is in browser/test_feed_page.py.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()
SECTIONS = dict(re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", TUTORIAL, re.DOTALL | re.MULTILINE))
DEFAULT_URL = "http://127.0.0.1:8000"
ZONE = "Europe/Paris"


def code(section, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", SECTIONS[section], re.DOTALL))


def follow(section, url, folder):
    """Run the steps that get the files and then those of the section, and return what they print."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "no_proxy": "*"}
    shell = ["bash", "-ec", code("Get the files", "sh") + code(section, "sh")]
    python = [sys.executable, "-c", code(section, "python")]
    return "".join(
        subprocess.check_output(
            [*program, text.replace(DEFAULT_URL, url)], cwd=folder, env=environment, text=True
        )
        for *program, text in (shell, python)
    )


@pytest.mark.parametrize(
    ("section", "name"), [("With the command", "north"), ("With curl", "south"), ("In Python", "east")]
)
def test_two_files_become_a_scheduled_feed_that_is_scored_against_its_benchmark(
    section, name, service, client, tmp_path
):
    client.delete(f"/v1/feeds/{name}")
    printed = follow(section, service.url, tmp_path)
    feed = client.get(f"/v1/feeds/{name}").json()
    latest = client.get(f"/v1/feeds/{name}/forecasts/latest").json()
    (replay,) = client.get("/v1/replays", params={"feed": name}).json()["items"]
    (scores,) = client.get(replay["links"]["job"]).json()["result"]["series"]
    client.delete(f"/v1/feeds/{name}")  # so that its schedule does not run during other tests

    assert pd.Timestamp(feed["schedule"]["next_run_at"]).tz_convert(ZONE).strftime("%H:%M") == "10:00"
    assert scores["forecasts"] == 14
    assert scores["adherence"]["mae"] < scores["benchmarks"]["operator"]["mae"]
    assert scores["benchmarks"]["operator"]["verdict"] in printed
    tomorrow = pd.Timestamp(latest["created_at"]).tz_convert(ZONE).date() + pd.Timedelta(days=1)
    (workbook,) = tmp_path.glob("*.xlsx")
    assert name == "east" or re.fullmatch(rf"{name}-.*{tomorrow}\.xlsx", workbook.name)
    rows = pd.read_excel(workbook, engine="openpyxl")
    assert set(rows.timestamp.dt.date) == {tomorrow}
    assert rows.point.tolist() == pytest.approx(latest["result"]["series"][0]["point"])
    assert set(rows.unit) == {"MW"}
