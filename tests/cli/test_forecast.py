import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from caudal.cli.commands import app
from caudal.files import ReadOptions
from caudal.forecasting.schemas.requests import ForecastOptions

ROOT = Path(__file__).parents[2]
EXAMPLE = str(ROOT / "examples" / "inflow.csv")
MANUAL = (ROOT / "docs" / "files.md").read_text()


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved = dict(os.environ)
    yield lambda *args: CliRunner().invoke(app, ["forecast", *args])
    os.environ.clear()
    os.environ.update(saved)


def test_the_manuals_example_prints_a_table_and_scores_and_writes_the_report(run):
    _, _, file, *flags = shlex.split(re.search(r"```sh\n(.*)\n", MANUAL)[1])
    done = run(str(ROOT / file), *flags)
    assert done.exit_code == 0, done.output
    for expected in ("upper_river", "2025-12", "This method", "Seasonal naive"):
        assert expected in done.stdout
    assert "lower_river" not in done.stdout
    assert "upper_river" in Path("report.html").read_text()


def test_files_are_written_though_standard_output_closes_early(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [
        Path(sys.executable).with_name("caudal"),
        "forecast",
        EXAMPLE,
        "--horizon",
        "3",
        "-o",
        "out.csv",
    ]
    done = subprocess.run(
        command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True, check=False
    )
    os.close(writer)
    assert len(pd.read_csv(tmp_path / "out.csv")) == 3 * 3
    assert "--regressors" in done.stderr


def test_each_output_holds_the_same_forecast_with_any_number_of_workers(run):
    flags = [EXAMPLE, "--horizon", "3", "--method", "seasonal_naive", "--scenarios", "8", "--quantile", "0.2"]
    assert run(*flags, "--workers", "1", "-o", "a.csv", "--scenarios-output", "paths.csv").exit_code == 0
    assert run(*flags, "--workers", "2", "-o", "b.json").exit_code == 0
    table = pd.read_csv("a.csv")
    series = json.loads(Path("b.json").read_text())["result"]["series"]
    last_year = pd.read_csv(EXAMPLE, comment="#", index_col=0).iloc[-12:-9]
    assert table.point.tolist() == pytest.approx(last_year.T.to_numpy().ravel().tolist())
    assert table["q0.2"].tolist() == pytest.approx(
        [value for one in series for value in one["quantiles"]["0.2"]]
    )
    assert len(pd.read_csv("paths.csv")) == 3 * 8 * 3


def test_a_repeated_method_compares_with_the_first(run):
    methods = ["--method", "par", "--method", "theta", "--method", '{"type": "ssa"}']
    done = run(EXAMPLE, "--horizon", "3", "--series", "upper_river", *methods, "-o", "a.json")
    (series,) = json.loads(Path("a.json").read_text())["result"]["series"]
    assert series["model"]["model"]["type"] == "par"
    assert list(series["adherence"]["compared"]) == ["theta", "ssa"]
    assert re.search(rf"ssa .* {series['adherence']['compared']['ssa']['mase']:.2f} ", done.stdout)
    assert "p-value" in done.stdout


def test_regressors_totals_periods_and_suspects_are_printed_and_written(run):
    rng = np.random.default_rng(0)
    hours = pd.date_range("2024-01-01", periods=24 * 30, freq="h", name="time")
    heat = 20 + rng.normal(0, 3, len(hours))
    table = pd.DataFrame(
        {"load": 500 + 10 * heat + rng.normal(0, 1, len(hours)), "wind - north": 50.0}, hours
    )
    table["wind - north"] += rng.normal(0, 2, len(hours))
    table.iloc[-27, 0] = -9000
    table.iloc[-24:] = np.nan
    table.assign(heat=heat).to_csv("grid.csv")
    command = (
        "grid.csv --horizon 24 --method theta --regressors heat --unit MW --screening 'wind - north=off' "
        "--total 'net = load - 0.5*wind - north' --period D:max --scenarios 8 --wide "
        "-o a.json -o a.parquet --scenarios-output paths.parquet"
    )
    done = run(*shlex.split(command))
    assert done.exit_code == 0, done.output
    for expected in (
        r"load \(MW\)",
        r"heat +24 +100%",
        r"2024-01-29 21:00 +1 +-9,000",
        r"net +2024-01-30 +\d",
    ):
        assert re.search(expected, done.stdout), done.stdout
    written = json.loads(Path("a.json").read_text())
    paths = pd.read_parquet("paths.parquet")
    wide = pd.read_parquet("a.parquet")
    assert wide["net:mean"].tolist() == pytest.approx(
        (wide["load:mean"] - wide["wind - north:mean"] / 2).tolist()
    )
    peaks = paths[paths.series == "net"].iloc[:, -8:].max()
    assert written["periods"][0]["series"][-1]["mean"] == pytest.approx([peaks.mean()])


def test_components_are_printed_and_a_path_goes_to_vazoes(run):
    flags = [EXAMPLE, "--horizon", "12", "--series", "upper_river", "--method", "ssa", "--no-backtest"]
    done = run(
        *flags, "--components", "--vazoes", "V.DAT", "--gauge", "upper_river:6", "--first-year", "1985"
    )
    assert re.search(r"\b12\b.* 1\.000", done.stdout)
    history = pd.read_csv(EXAMPLE, comment="#").upper_river
    assert np.fromfile("V.DAT", "<i4").reshape(-1, 320)[:-12, 5] == pytest.approx(history, abs=0.51)
    refused = run(*flags, "--vazoes", "V.DAT", "--period", "D", "-o", "kept.csv")
    assert (refused.exit_code, Path("kept.csv").exists()) == (1, True)
    assert "--gauge upper_river:266" in refused.output
    assert "--period: " in refused.output


def test_many_gauges_get_a_line_each_and_their_names_from_the_file_beside(run):
    flows = np.zeros((48, 320), "<i4")
    flows[:, :5] = np.random.default_rng(0).integers(100, 200, (48, 5))
    Path("VAZOES.DAT").write_bytes(flows.tobytes())
    Path("postos.dat").write_bytes(b"[red]ALTO   " + np.array([1931, 1934], "<i4").tobytes())
    done = run("VAZOES.DAT", "--horizon", "1", "--method", "naive", "--workers", "1", "--no-backtest")
    assert "1 [red]ALTO" in done.stdout
    assert done.exit_code == 0


@pytest.mark.parametrize(
    ("args", "named"),
    [
        (["absent.csv"], "absent.csv"),
        (["ambiguous.csv"], "--date-order"),
        (["ambiguous.csv", "--decimal", "dot"], "--decimal:.*'point'"),
        (["ambiguous.csv", "-o", "ambiguous.csv"], "^ambiguous.csv [^:]*$"),
        ([EXAMPLE, "--series", "river"], "--series.*'upper_river'"),
        ([EXAMPLE, "--method", "magic"], "--method:.*'auto'"),
        ([EXAMPLE, "--method", "{type"], "--method:.*JSON"),
        ([EXAMPLE, "--method", "par", "--method", "magic"], "--method:.*'auto'"),
        ([EXAMPLE, "--method", "par", "--method", "ets", "--no-backtest"], "--no-backtest"),
        ([EXAMPLE, "--total", "all = upper_river + sea"], "--total:.*sea"),
        ([EXAMPLE, "--total", "upper_river"], "--total:.*upper_river"),
        ([EXAMPLE, "--unit", "sea=m"], "--unit:.*'sea'"),
        ([EXAMPLE, "--screening", "strict"], "--screening:.*'repair'"),
        ([EXAMPLE, "--period", "D:peak"], "--period:.*'peak'"),
        ([EXAMPLE, "--delivery", "MS"], "--horizon or --delivery"),
        ([EXAMPLE, "--what-if", "rain"], r"--what-if:.*temperature\+3"),
        ([EXAMPLE, "--what-if", "rain*2"], "--what-if:.*'rain'"),
        ([EXAMPLE, "--issued-at", "noon"], "--issued-at: "),
        ([EXAMPLE, "--gauge", "6"], "NAME:NUMBER"),
        ([EXAMPLE, "--quantile", "5"], "--quantile: "),
        ([EXAMPLE, "--horizon", "5000"], "--horizon:.*CAUDAL_MAX_HORIZON"),
        ([EXAMPLE, "-o", "out.pdf"], "--output:.*out.pdf"),
        ([EXAMPLE, "-o", "nowhere/out.csv"], "nowhere"),
    ],
)
def test_bad_input_ends_in_a_message_that_names_what_is_at_fault(run, args, named):
    Path("ambiguous.csv").write_text("date,flow\n01/01/2020,1\n01/02/2020,2\n")
    done = run("--horizon", "2", *args)
    assert done.exit_code == 1
    assert re.search(named, done.output), done.output


def test_the_manual_lists_every_flag_and_every_reader_option_is_one():
    flags = {parameter.name for parameter in get_command(app).commands["forecast"].params} - {"files"}
    assert set(ForecastOptions.model_fields) - flags == {
        *("quantiles", "totals", "backtest"),  # as --quantile, --total and --test-size
        *("band_factors", "holidays", "label", "store_model"),
    }
    assert set(ReadOptions.model_fields) - flags == {"keys", "regressor_roles"}  # as --key and --role
    assert [
        name for name in flags if not re.search(rf"`({name}`|--{name.replace('_', '-')}\b)", MANUAL)
    ] == []


@pytest.mark.parametrize("module", ["caudal.cli", "caudal.client"])
def test_help_and_the_client_load_no_numerics(module):
    code = f"import sys, {module}; sys.exit('numpy' in sys.modules or 'pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_stamps_moves_the_ends_of_intervals_to_their_starts(run):
    file = str(ROOT / "tests" / "data" / "cases" / "stamps_are_interval_ends.csv")
    assert run(file, "--horizon", "1", "--method", "naive", "--stamps", "end", "-o", "a.csv").exit_code == 0
    assert pd.read_csv("a.csv").timestamp.tolist() == ["2024-05-02T00:00:00"]


def test_several_files_are_matched_by_time(run):
    days = pd.date_range("2024-01-01", periods=40, name="date")
    pd.Series(np.arange(38) % 7 + 0.5, days[:38], name="load").to_csv("load.csv")
    pd.Series(np.arange(40) % 5 + 0.5, days, name="temp").to_csv("weather.csv")
    flags = ["--horizon", "2", "--method", "naive", "--for-file", "weather.csv:decimal=point"]
    done = run("load.csv", "weather.csv", *flags, "-o", "out.csv")
    assert done.exit_code == 0, done.output
    assert list(pd.read_csv("out.csv").series) == ["load", "load"]
    assert run("load.csv", "weather.csv", *flags, "-o", "weather.csv").exit_code == 1


def test_a_delivery_is_forecast_as_of_its_issue_with_a_what_if_and_its_parts(run):
    hours = pd.date_range("2024-09-20", "2024-10-27 23:00", freq="h", tz="Europe/Paris", name="time")
    rng = np.random.default_rng(0)
    heat = 15 + rng.normal(0, 3, len(hours))
    load = 2000 - 30 * heat + rng.normal(0, 1, len(hours))
    table = pd.DataFrame({"load": load, "heat": heat}, hours)
    table.loc["2024-10-26 12:00":, "load"] = np.nan
    table.to_csv("load.csv")
    command = shlex.split(
        "load.csv --timezone Europe/Paris --delivery D --gate-closure 12:00 --issued-at 2024-10-26T10:00 "
        "--regressor heat --method theta --no-backtest --contributions -o a.json"
    )
    results = []
    for what_if in ([], ["--what-if", "heat-3"]):
        done = run(*command, *what_if)
        assert done.exit_code == 0, done.output
        results += json.loads(Path("a.json").read_text())["result"]["series"]
    assert done.stdout.startswith("This is a what-if")
    usual, colder = results
    assert len(usual["point"]) == 25
    assert (usual["delivery"]["lead_steps"], usual["delivery"]["after_gate"]) == (14, False)
    assert np.subtract(colder["point"], usual["point"]).mean() == pytest.approx(90, rel=0.1)
    assert list(usual["contributions"]["parts"]) == ["heat"]
    assert "--gate-closure: " in run("load.csv", "--delivery", "D", "--gate-closure", "noon").output
    assert "--delivery: " in run("load.csv", "--delivery", "15min").output
    assert run("load.csv").exit_code == 2
