"""`caudal feed` against a real service."""

import json
import re
import shlex
import signal
import socket
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from caudal.cli.commands import app
from caudal.forecasting.schemas.feeds import FeedOptions
from tests.support.processes import Command, new_database, send
from tests.support.receiver import Receiver

DOCS = Path(__file__).parents[2] / "docs"
ZONE = "Europe/Paris"
KEY = "a-key-for-the-test"
QUICK = "--method theta --scenarios 8 --no-backtest"
FILES = f"load.csv weather.csv --timezone {ZONE} --regressor heat --role operator=benchmark --unit MW"


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as started:
        yield started


@pytest.fixture(scope="module")
def keyed(tmp_path_factory, postgres, receiver):
    """A service with a key, behind a prefix, which may post events to the receiver."""
    settings = {"api_keys": f"desk:{KEY}", "path_prefix": "/caudal", "webhook_hosts": receiver.host}
    with Command(
        tmp_path_factory.mktemp("keyed"), "serve", database_url=new_database(postgres), **settings
    ) as command:
        yield command


@pytest.fixture
def feed(keyed, tmp_path, monkeypatch):
    """Runs `caudal feed` with these words, where NAME is a new feed's name, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CAUDAL_URL", f"{keyed.url}/caudal")
    monkeypatch.setenv("CAUDAL_API_KEY", KEY)
    name = f"feed-{uuid4().hex[:8]}"

    def run(words, status=0, **arguments):
        done = CliRunner().invoke(app, ["feed", *shlex.split(words.replace("NAME", name))], **arguments)
        assert isinstance(done.exception, SystemExit | None), done.exception
        assert done.exit_code == status, done.output
        return done

    run.name = name
    return run


def write_files(last_day):
    """Write a load that falls by 30 for each degree, metered until 09:00 of the last day but one."""
    last_day = pd.Timestamp(last_day)
    ends = (last_day - pd.Timedelta(days=35), last_day + pd.Timedelta(hours=23))
    hours = pd.date_range(*ends, freq="h", tz=ZONE, name="time")
    rng = np.random.default_rng(0)
    heat = 15 + rng.normal(0, 3, len(hours))
    load = 2000 - 30 * heat + rng.normal(0, 2, len(hours))
    table = pd.DataFrame({"load": load, "operator": load + 50, "heat": heat}, hours)
    metered = table.load[: f"{last_day - pd.Timedelta(days=1):%Y-%m-%d} 09:00"]
    table.assign(load=metered)[["load", "operator"]].to_csv("load.csv")
    table[["heat"]].to_csv("weather.csv")
    return table


def read_json(path):
    return json.loads(Path(path).read_text())


def test_a_morning_from_files_to_a_workbook(feed):
    last_day = f"{pd.Timestamp.now(ZONE).tz_localize(None) + pd.Timedelta(days=2):%Y-%m-%d}"
    table = write_files(last_day)
    table.load[: pd.Timestamp.now(ZONE) - pd.Timedelta(hours=1)].to_frame().to_csv("metered.csv")
    feed(f"create NAME --delivery D {QUICK}")
    sent = feed(f"send NAME metered.csv weather.csv --timezone {ZONE} --regressor heat --unit MW")
    assert re.search(rf"load .* {len(pd.read_csv('metered.csv')):,} +0 +0 ", sent.stdout)
    assert "no new numbers" in feed("send NAME metered.csv weather.csv --quiet --check", 3).stderr

    printed = feed("forecast NAME --contributions -o 'a-{day}.xlsx' -o a.json -o a.html").stdout
    (usual,) = read_json("a.json")["result"]["series"]
    day = usual["timestamps"][0][:10]
    workbook = pd.read_excel(f"a-{day}.xlsx", engine="openpyxl")
    assert workbook.timestamp[0] == pd.Timestamp(day)
    assert workbook.point.tolist() == pytest.approx(table.load[day].tolist(), abs=25)
    assert "load (MW)" in printed
    assert list(usual["contributions"]["parts"]) == ["heat"]
    assert "<svg" in Path("a.html").read_text()

    assert feed("forecast NAME --what-if 'heat - 3' --quiet -o colder.csv").output == ""
    assert (pd.read_csv("colder.csv").point - usual["point"]).mean() == pytest.approx(90, rel=0.1)
    feed("latest NAME -q --wide -o latest.csv --scenarios-output paths.parquet")
    assert pd.read_csv("latest.csv")["load:point"].tolist() == pytest.approx(usual["point"])
    assert "path_7" in pd.read_parquet("paths.parquet")

    feed("set NAME --schedule 03:07 --keep-results 5 --keep-history 3y")
    assert re.search(rf"{feed.name} .* 03:07 CES?T +1 ", feed("list").stdout)
    assert re.search(r"load \(MW\) .* heat to ", feed("show NAME").stdout)
    feed("forecast NAME --refit-later -q -o b.json")
    assert read_json("b.json")["model_id"] == read_json("a.json")["model_id"]  # `set` caused no refit
    feed("set NAME --gate-closure 00:00")
    assert "after the gate" in feed("forecast NAME -q --check -o late.csv", 3).stderr
    assert Path("late.csv").exists()


def test_a_replay_and_an_earlier_issue_read_only_what_was_available(feed):
    table = write_files("2024-10-27")
    feed(f"create NAME --delivery D --challenger naive {QUICK}")
    feed(f"send NAME {FILES}")
    (table[["heat"]].loc["2024-10-27"] + 10).to_csv("newer.csv")
    feed("send NAME newer.csv --available-at 2024-10-26T11:00")
    for time in ("10:00", "11:30"):
        feed(f"forecast NAME --issued-at 2024-10-26T{time} --delay 2h -q -o {time[:2]}.csv")
    earlier = pd.read_csv("10.csv")
    assert len(earlier) == 25
    assert (earlier.point - pd.read_csv("11.csv").point).mean() == pytest.approx(300, rel=0.1)

    printed = feed("replay NAME --start 2024-10-21 --end 2024-10-24 -o r.xlsx -o r.json -o r.html").stdout
    rows = pd.read_excel("r.xlsx", engine="openpyxl")
    (scores,) = read_json("r.json")["result"]["series"]
    assert len(rows) == 4 * 24
    assert scores["adherence"]["mae"] == pytest.approx((rows.actual - rows.point).abs().mean())
    assert re.search(r"load \(MW\) +4 +[\d.]+ +50(\.0)? ", printed)
    assert scores["benchmarks"]["operator"]["verdict"] in printed
    assert scores["compared"]["naive"]["verdict"] in printed
    assert "issued_at" in feed("forecast NAME", 1).stderr.replace("-", "_")
    assert re.search(rf"{feed.name}: .*load", feed("list --check -q", 3).stderr)


def test_accuracy_scores_what_was_sent_later_and_a_failed_series_needs_attention(feed):
    Path("a.csv").write_text("month,a,b\n" + "".join(f"2020-{n:02},{n},{2 * n}\n" for n in range(1, 13)))
    Path("b.csv").write_text("month,a,b\n2021-01,15,24\n")
    feed("create NAME --horizon 1 --method naive --no-backtest")
    feed("send NAME a.csv")
    feed("set NAME --total 'net = a - b'")
    assert "net" in feed("forecast NAME").stdout
    assert "No forecast has been scored" in feed("accuracy NAME").stdout
    assert json.loads(feed("send NAME b.csv --json").stdout)["series"][0]["added"] == 1
    printed = feed("accuracy NAME --series a --start 2021-01 -o issued.csv").stdout
    assert re.search(r"\n *a +1 +3(\.0+)? ", printed)
    assert pd.read_csv("issued.csv")[["series", "actual", "point"]].values.tolist() == [["a", 15, 12]]

    Path("c.csv").write_text("year,c\n" + "".join(f"{year},{year % 7}\n" for year in range(2000, 2021)))
    feed("send NAME c.csv")
    seasonal = {"type": "arima", "order": [1, 0, 0], "seasonal_order": [0, 1, 0]}  # Years have no season.
    feed(f"set NAME --method '{json.dumps(seasonal)}'")
    assert "c has no forecast" in feed("forecast NAME -q -o some.csv", 3).stderr


def test_changing_one_option_keeps_the_others(feed, receiver):
    def options():
        return json.loads(feed("show NAME --json").stdout)["options"]

    created = feed(
        "create NAME --delivery W-SAT --delivery-count 2 --gate-closure 12:00 --challenger naive "
        f"--schedule '0 9 * * fri' --schedule-timezone {ZONE} --webhook {receiver.url('/events')} "
        "--stale-after 6h --keep-history 400d --test-size 50 --contributions --quiet "
        "--option calibrate_bands=false"
    )
    assert re.fullmatch(r"whsec_\S+\n", created.output)
    expected = options()
    assert (expected["calibrate_bands"], expected["webhook"]["stale_after"]) == (False, "PT6H")
    assert pd.Timedelta(FeedOptions(**expected).keep_history) == pd.Timedelta(days=400)
    for flags, name, change in [
        ("--gate-closure 11:00", "delivery", {"gate_closure": "11:00"}),
        ("--schedule 9:30", "schedule", {"cron": "30 9 * * *"}),
        ("--webhook-event data.stale", "webhook", {"events": ["data.stale"]}),
        ("--unset delivery.gate_closure", "delivery", {"gate_closure": None}),
    ]:
        assert feed(f"set NAME {flags}").stdout == ""  # so there is no new secret
        expected[name] |= change
        assert options() == expected
    feed("set NAME --horizon 6 --no-contributions --unset webhook --unset keep-history")
    gone = dict.fromkeys(["delivery", "webhook", "keep_history"])
    assert options() == expected | gone | {"horizon": 6, "contributions": False}
    assert "caudal feed set" in feed("create NAME --horizon 1", 1).output
    feed("delete NAME", 1, input="n\n")
    assert options()["horizon"] == 6
    feed("delete NAME --yes")
    feed("show NAME", 1)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("create other", "--horizon"),
        ("create other --horizon 1 --schedule 10:00", "--schedule-timezone"),
        ("create other --horizon 1 --total all", "--total:.*send"),
        ("set NAME --gate-closure 12:00", "--delivery"),
        ("set NAME --keep-history long", "--keep-history:.*3y"),
        ("set NAME --challenger magic", "challengers"),
        ("set NAME --unset colour", "--unset:.*schedule"),
        ("set NAME --option colour=red", "colour"),
        ("send NAME absent.csv", "absent.csv"),
        ("send NAME ambiguous.csv", "--date-order"),
        ("send NAME ambiguous.csv --unit flow=MW", "--series"),
        ("send other ambiguous.csv", "caudal feed create"),
        ("forecast NAME -o nowhere/a.csv", "nowhere"),
        ("forecast NAME", "observations"),
        ("list --url localhost:1", "http://"),
    ],
)
def test_bad_input_exits_with_1_and_names_what_is_at_fault(feed, words, named):
    Path("ambiguous.csv").write_text("date,flow\n01/01/2020,1\n01/02/2020,2\n")
    feed("create NAME --horizon 2")
    assert re.search(named, feed(words, 1).output)


def test_a_wrong_key_and_a_silent_service_have_statuses_of_their_own(feed, keyed):
    refused = feed("list", 1, env={"CAUDAL_API_KEY": "not-the-key"}).stderr
    assert "CAUDAL_API_KEY" in refused
    assert "not-the-key" not in refused
    with socket.socket() as closed:  # It is bound, so that nothing else has the port, but does not listen.
        closed.bind(("127.0.0.1", 0))
        assert (
            "No reply" in feed(f"list --retries 0 --url http://127.0.0.1:{closed.getsockname()[1]}", 4).stderr
        )
    write_files("2024-10-27")
    feed(f"create NAME --horizon 2 {QUICK}")
    feed(f"send NAME {FILES}")
    held = keyed.hold()
    try:
        assert "/caudal/v1/forecasts/" in feed("forecast NAME --timeout 0", 4).stderr
    finally:
        send(held, signal.SIGCONT)


def test_the_manual_lists_every_command_and_flag():
    manual = (DOCS / "feed-command.md").read_text() + (DOCS / "files.md").read_text()
    for name, command in get_command(app).commands["feed"].commands.items():
        assert f"| `{name}" in manual
        for flag in (one.name for one in command.params if one.param_type_name == "option"):
            spelled = {"as_json": "json", "other": "option"}.get(flag, flag.replace("_", "-"))
            assert re.search(rf"`{flag}`|--{spelled}\b", manual), (name, flag)
