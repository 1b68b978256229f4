"""This module has the feed commands that set a feed up, send it files, and say what state feeds are in."""

import json
import sys
from datetime import UTC, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer
from rich.console import Console

from caudal.cli import feed_options
from caudal.cli.console import new_console, print_table
from caudal.cli.feed_options import FeedFlags, Json
from caudal.cli.flag_groups import Files, ForecastFlags, ReaderFlags, given, option, with_groups
from caudal.cli.flag_texts import with_flags
from caudal.cli.session import FeedName, Session, Status, leave
from caudal.client import CaudalError, Client
from caudal.client.values import as_form

_MOST_ROWS = 30  # of a table of series; --json gives them all
_RATIOS = {"error_ratio": "Error / backtest", "benchmark_ratio": "Error / benchmark"}
_UNHEALTHY_STATES = ("failed", "overdue", "drifting", "stale")

AsJson = Annotated[bool, option("Print the service's reply as JSON, for programs.", "", "--json")]


@with_groups
def create(name: FeedName, asked: ForecastFlags, own: FeedFlags, session: Session) -> None:
    """Create a feed. It needs --horizon or --delivery."""
    options = feed_options.updated({}, [], asked, own)
    with session.client() as client:
        try:
            client.feed(name).info()
        except CaudalError as error:
            if error.status != 404:
                raise
        else:
            sys.exit(f"The feed {name!r} exists; change its options with `caudal feed set`.")
        _put(client, name, options, session, f"Created {name}. Send its history with `caudal feed send`.")


@with_groups
def change(
    name: FeedName,
    asked: ForecastFlags,
    own: FeedFlags,
    session: Session,
    unset: Annotated[
        list[str] | None,
        option("An option to remove: schedule, challengers, delivery.gate_closure. Repeatable.", "NAME"),
    ] = None,
) -> None:
    """Change some of a feed's options. All others stay as they are."""
    with session.client() as client:
        feed = client.feed(name).info()
        kept = feed_options.without(feed["options"], unset or [])
        options = feed_options.updated(kept, feed["series"], asked, own)
        _put(client, name, options, session, f"Set the options of {name}.")


@with_groups
def send(
    name: FeedName,
    files: Files,
    reader: ReaderFlags,
    session: Session,
    available_at: Annotated[
        str | None, option("When these numbers became known; by default, now.", "TIME")
    ] = None,
    unit: Annotated[str | None, option("Of every series that is sent, such as MW.", "TEXT")] = None,
    screening: Annotated[str | None, option("Of suspect readings: repair, flag or off.", "TEXT")] = None,
    check: Annotated[
        bool, option("Exit with 3 on nothing new, a suspect reading or a warning.", "", "--check")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Add or correct a feed's values and outlooks from files. Either all of them are taken, or none."""
    if "=" in (unit or "") + (screening or ""):
        sys.exit("--unit and --screening hold for all that is sent; pick one series with --series.")
    fields = {"available_at": available_at, "unit": unit, "screening": screening}
    try:
        form = as_form(files, reader.options() | given(fields | {"postos": reader.postos_for(files)}))
    except OSError as error:
        sys.exit(f"Cannot read {error.filename}: {error.strerror}.")
    with session.client() as client:
        receipt = client.request("POST", f"{client.feed(name).path}/observations/from-file", **form).json()
    if as_json:
        _print_json(receipt)
    else:
        _show_receipt(receipt, session.quiet)
    problems = _problems_of_receipt(receipt)
    if check and problems:
        leave(Status.NEEDS_ATTENTION, problems)
    for problem in problems:
        new_console(stderr=True).print(problem, style="yellow")


@with_groups
def list_feeds(
    session: Session,
    check: Annotated[
        bool, option("Exit with 3 if a feed has failed, is overdue, drifts or is stale.", "", "--check")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the feeds, worst first, with their next run, the age of their data and their problems."""
    with session.client() as client:
        overview = client.request("GET", "/v1/overview").json()
    feeds = overview["feeds"]
    if as_json:
        _print_json(overview)
    else:
        _show_overview(new_console(quiet=session.quiet), feeds)
    if check and (unhealthy := [one for one in feeds if one["state"] in _UNHEALTHY_STATES]):
        leave(Status.NEEDS_ATTENTION, [f"{one['name']}: {one['problems'][0]}" for one in unhealthy])


@with_groups
def show(name: FeedName, session: Session, as_json: AsJson = False) -> None:
    """Show a feed's options, its schedule's runs, and how far each series reaches."""
    with session.client() as client:
        feed = client.feed(name).info()
    if as_json:
        _print_json(feed)
    else:
        _show_feed(new_console(quiet=session.quiet), feed)


@with_groups
def delete(
    name: FeedName,
    session: Session,
    yes: Annotated[bool, option("Do not ask first.", "", "--yes")] = False,
) -> None:
    """Delete a feed, with its observations, scores, models and forecasts."""
    with session.client() as client:
        feed = client.feed(name)
        count = len(feed.info()["series"])
        if not yes:
            typer.confirm(f"Delete {name}, with its {count:,} series and all its forecasts?", abort=True)
        feed.delete()
    new_console(quiet=session.quiet).print(f"Deleted {name}.")


def _put(client: Client, name: str, options: Json, session: Session, done: str) -> None:
    """Give the feed exactly these options, and print them. A new secret is printed even if it is quiet."""
    feed = client.request("PUT", client.feed(name).path, json=options).json()
    console = new_console(stderr=True, quiet=session.quiet)
    console.print(done)
    _show_options(console, feed)
    if secret := (feed["webhook"] or {}).get("secret"):
        console.print("Store the webhook's secret now, since it is not shown again:")
        typer.echo(secret)


def _problems_of_receipt(receipt: Json) -> list[str]:
    """Return a sentence for each warning, drift and series with suspects, or one that nothing was new."""
    problems = list(receipt.get("warnings", []))
    for one in receipt["series"]:
        texts = [*one["warnings"], *filter(None, [one["drift"]])]
        if suspects := one["suspects"]:
            texts.append(f"Suspect readings: {len(suspects):,}, the latest at {suspects[0]['timestamp']}.")
        problems += [f"{one['name']}: {with_flags(text)}" for text in texts]
    news = ("added", "changed", "regressors_changed", "archived")
    if not any(one[count] for one in receipt["series"] for count in news):
        problems.append("The files hold no new numbers.")
    return problems


def _show_receipt(receipt: Json, quiet: bool) -> None:
    for note in receipt["notes"]:
        new_console(stderr=True, quiet=quiet).print(with_flags(note), style="dim")
    counts = ("added", "changed", "unchanged", "regressors_changed")
    rows = [[one["name"], one["end"], *(f"{one[count]:,}" for count in counts)] for one in receipt["series"]]
    header = ["Series", "Last value", "Added", "Corrected", "Unchanged", "Regressors' new values"]
    print_table(new_console(quiet=quiet), header, _first_rows(rows), texts=2)


def _show_overview(console: Console, feeds: list[Json]) -> None:
    if not feeds:
        console.print("There are no feeds; `caudal feed create` makes one.")
    rows = [
        [
            one["name"],
            one["state"].replace("_", " "),
            _on_clock(one["next_run_at"], one["timezone"]),
            f"{one['series_count']:,}",
            _age(one["observed_at"]),
            *("" if one[ratio] is None else f"{one[ratio]:.2f}" for ratio in _RATIOS),
        ]
        for one in feeds
    ]
    header = ["Feed", "State", "Next run", "Series", "Data's age", *_RATIOS.values()]
    print_table(console, header, rows, texts=3)
    for one in feeds:
        for problem in one["problems"]:
            console.print(f"{one['name']}: {problem}", style="yellow")


def _show_feed(console: Console, feed: Json) -> None:
    console.print(feed["name"], style="bold")
    _show_options(console, feed)
    rows = [
        [
            one["name"] + (f" ({one['unit']})" if one["unit"] else ""),
            one["start"],
            one["end"],
            ", ".join(f"{name} to {end}" for name, end in one["regressors"].items()),
        ]
        for one in feed["series"]
    ]
    print_table(console, ["Series", "From", "To", "Regressors"], _first_rows(rows), texts=4)
    for one in feed["series"]:
        for problem in filter(None, [one["refit_error"], one["drift"]]):
            console.print(f"{one['name']}: {problem}", style="yellow")
    for warning in feed.get("warnings", []):
        console.print(warning, style="yellow")


def _show_options(console: Console, feed: Json) -> None:
    """Print the options that have a value, and the next and last runs of any schedule."""
    for name, value in given(feed["options"]).items():
        if value is not False and (text := _in_words(value)):
            console.print(f"  {name}: {text}")
    if schedule := feed["schedule"]:
        zone = feed["options"]["schedule"]["timezone"]
        console.print(f"The next run is at {_on_clock(schedule['next_run_at'], zone)}.")
        if run := schedule["last_run"]:
            outcome = f"{run['status']}. {run['error'] or ''}".strip()
            console.print(f"The last run, of {_on_clock(run['scheduled_for'], zone)}: {outcome}")


def _in_words(value: Any) -> str:
    """Return an option's value as short text, without the fields that are empty."""
    if isinstance(value, dict):
        fields = given(value).items()
        return ", ".join(f"{name} {one if isinstance(one, str) else json.dumps(one)}" for name, one in fields)
    if isinstance(value, list):
        return ", ".join(one if isinstance(one, str) else json.dumps(one) for one in value)
    return value if isinstance(value, str) else json.dumps(value)


def _first_rows(rows: list[list[str]]) -> list[list[str]]:
    return rows if len(rows) <= _MOST_ROWS else [*rows[:_MOST_ROWS], [f"and {len(rows) - _MOST_ROWS:,} more"]]


def _on_clock(moment: str | None, zone: str | None) -> str:
    """Return a time on the zone's clock, such as `2026-03-29 10:00 CEST`, or an empty string for None."""
    if moment is None:
        return ""
    return f"{datetime.fromisoformat(moment).astimezone(ZoneInfo(zone or 'UTC')):%Y-%m-%d %H:%M %Z}"


def _age(moment: str | None) -> str:
    """Return the time since a moment, in hours or else in days, or an empty string for None."""
    if moment is None:
        return ""
    hours = (datetime.now(UTC) - datetime.fromisoformat(moment)).total_seconds() / 3600
    return f"{hours:z.0f} h" if hours < 48 else f"{hours / 24:,.0f} days"


def _print_json(reply: Json) -> None:
    typer.echo(json.dumps(reply, indent=2))
