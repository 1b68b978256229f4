"""The README's and the manual's examples run as they stand."""

import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.requests import quick, succeed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
DEFAULT_URL = "http://127.0.0.1:8000"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def command(page, program):
    """The page's one shell command that starts with the program, as its words."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    (line,) = [line for line in lines if line.startswith(program)]
    return shlex.split(line, comments=True)


def curl(page, service):
    words = [word.replace(DEFAULT_URL, service.url) for word in command(page, "curl")]
    return json.loads(subprocess.check_output([*words, "--silent", "--noproxy", "*"], cwd=ROOT))


def test_the_readmes_request_gives_a_forecast(service):
    (script,) = [block for block in blocks("README.md", "sh") if "curl" in block]
    script = script.replace(DEFAULT_URL, service.url).replace("curl ", "curl --noproxy '*' ") + "echo $JOB"
    header, *rows, job = subprocess.check_output(["bash", "-ec", script], cwd=ROOT, text=True).splitlines()
    (series,) = service.client().get(job).json()["result"]["series"]
    assert header == "timestamp,point,q0.05,q0.95"
    assert [float(row.split(",")[1]) for row in rows] == pytest.approx(series["point"], abs=1)
    assert len(series["point"]) == 12
    assert series["adherence"]["test"]["mae"] < series["adherence"]["baselines"]["seasonal_naive"]["mae"]


def test_the_readmes_command_writes_a_report(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    _, *arguments = command("README.md", ".venv/bin/caudal")
    subprocess.run([Path(sys.executable).with_name("caudal"), *arguments], cwd=tmp_path, check=True)
    assert "upper_river" in (tmp_path / "report.html").read_text()


def test_the_readmes_python_prints_a_forecast(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(*blocks("README.md", "python"), {})
    assert "upper_river" in capsys.readouterr().out


def test_the_weather_examples_do_as_their_page_says():
    names = {}
    exec("".join(blocks("docs/weather.md", "python")), names)
    frames = {name: names[name].frame() for name in ("ahead", "mixed", "flows")}
    widths = {name: (frame["q0.95"] - frame["q0.05"]).to_numpy() for name, frame in frames.items()}
    assert names["ahead"].regressors().importance.tolist() == [1, 0]
    assert np.abs(frames["ahead"].point.to_numpy() - names["power"][-48:]).mean() < 6
    assert widths["mixed"].mean() > widths["ahead"].mean()
    assert widths["flows"][9:].min() > 1.5 * widths["flows"][:8].max()


@pytest.mark.filterwarnings("ignore:.*daily shape")
def test_the_three_hourly_example_gives_the_hourly_day():
    names = {}
    exec(*blocks("docs/outlooks.md", "python"), names)
    assert names["tomorrow"].frame().point.to_numpy() == pytest.approx(names["plant"].power[-24:], abs=1)


def test_one_request_shows_the_look_ahead(service):
    series = curl("docs/look-ahead.md", service)["result"]["series"][0]
    assert series["look_ahead_audit"]["mape"] < series["adherence"]["test"]["mape"] / 3


def test_the_spec_tree_runs(client):
    (tree,) = blocks("docs/methods.md", "json")
    model = succeed(client, quick(method=json.loads(tree)))["result"]["series"][0]["model"]
    assert list(model["model"]["members"][0]["ar"]) == ["1", "9", "10"]


def test_the_load_and_wind_examples_run(service):
    names = {}
    exec("".join(blocks("docs/hourly.md", "python")).replace(DEFAULT_URL, service.url), names)
    assert np.abs(names["next_day"].frame().point.to_numpy() / names["load"][-48:] - 1).max() < 0.04
    assert 0 <= names["power_quantiles"]["0.05"][-1] < names["power_quantiles"]["0.95"][-1] <= 3000
    assert 0 <= names["risk"]["total"]["var_low"] < names["risk"]["total"]["mean"]


@pytest.mark.filterwarnings("ignore::caudal.client.CaudalWarning")
def test_the_replay_example_reads_outlooks_and_beats_the_operator(service):
    names = {}
    exec("".join(blocks("docs/replays.md", "python")).replace(DEFAULT_URL, service.url), names)
    names["caudal"].close()
    replay = names["replay"]
    assert "less error than operator" in replay.verdicts()[0]
    assert not any("flatters" in warning for warning in replay.warnings())


def test_planning_for_scenarios_costs_less_than_planning_for_the_mean(service):
    hedged, unhedged = runpy.run_path(str(ROOT / "examples" / "hydrothermal.py"))["main"](service.url)
    assert hedged.expected_cost < 0.99 * unhedged.expected_cost
    assert hedged.contracted.sum() > unhedged.contracted.sum()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([\w-]+))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace("`", "").replace(" ", "-") for heading in headings]
