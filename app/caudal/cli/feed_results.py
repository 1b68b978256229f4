"""This module has the feed commands that give forecasts and scores, on the terminal and in files.

The numerics' schemas are imported only when there is something to print or write.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from caudal.cli import flag_texts
from caudal.cli.feed_options import Json
from caudal.cli.flag_groups import (
    ScenariosOutput,
    WhatIf,
    Wide,
    given,
    option,
    output_option,
    period_option,
    with_groups,
)
from caudal.cli.session import FeedName, Session, Status, leave
from caudal.client import Forecast
from caudal.client.job import Job

_DAY = "{day}"
_MOST_PROBLEMS = 20

Outputs = Annotated[
    list[Path] | None,
    output_option(
        "Write .xlsx, .csv, .parquet, .json or the .html report; {day} is filled in. Repeatable.",
        "FILE",
        "--output",
        "-o",
    ),
]
Series = Annotated[list[str] | None, option("Only this series. Repeatable.", "NAME")]
Delay = Annotated[
    str | None, period_option("How late the meter was, for values that came in bulk: 2h.", "DURATION")
]


@dataclass(frozen=True)
class Waiting:
    """The flags of a command that waits for a job."""

    label: Annotated[str | None, option("Free text that names the job in lists.", "TEXT")] = None
    timeout: Annotated[
        float | None, option("Stop waiting, and exit with 4. The job goes on.", "SECONDS", min=0)
    ] = None
    progress: Annotated[
        bool | None, option("Show a line of progress; by default, only in a terminal.", "")
    ] = None

    def wait(self, job: Job, quiet: bool) -> None:
        """Wait for the job to succeed. Ctrl-C cancels it."""
        try:
            job.wait(self.timeout, progress=bool(self.progress) if quiet else self.progress)
        except TimeoutError:
            leave(
                Status.NO_ANSWER,
                [f"The job is still {job.status}, and goes on at {job.job['links']['job']}."],
            )
        except KeyboardInterrupt:
            job.cancel()
            raise


@dataclass(frozen=True)
class ForecastOutput:
    """The flags that say what to do with a feed's forecast."""

    output: Outputs = None
    scenarios_output: ScenariosOutput = None
    wide: Wide = False
    check: Annotated[
        bool, option("Exit with 3 on a caution, or an issue after the gate closure.", "", "--check")
    ] = False

    def check_paths(self) -> None:
        """Exit with a message if a file could not be written, before a job is started."""
        _check_paths(self.output, self.scenarios_output)

    def deliver(self, forecast: Forecast, quiet: bool) -> None:
        """Write the files and print the forecast. Exit with 3 if it needs attention."""
        result = forecast.result
        first_times = [one["timestamps"][0] for one in result["series"] if one["timestamps"]]
        day = min(first_times, default=date.today().isoformat())[:10]
        layout = "wide" if self.wide else "long"
        _write(
            self.output,
            day,
            quiet,
            document=forecast.job,
            report=lambda: forecast.export("report"),
            table=lambda format: forecast.export("table", format=format, layout=layout),
        )
        if self.scenarios_output:
            from caudal.cli import outputs

            paths = forecast.export(
                "scenarios", format=outputs.table_format(self.scenarios_output), layout=layout
            )
            outputs.write(_dated(self.scenarios_output, day), [paths], quiet)
        if not quiet:
            from caudal.cli import terminal
            from caudal.forecasting.schemas.results import ForecastResult

            terminal.show_forecast(ForecastResult.model_validate(result, extra="ignore"), None)
        if problems := _problems(result, self.check):
            leave(Status.NEEDS_ATTENTION, problems)


@with_groups
def forecast(
    name: FeedName,
    wanted: ForecastOutput,
    waiting: Waiting,
    session: Session,
    what_if: WhatIf = None,
    issued_at: Annotated[
        str | None, period_option("Forecast as of an earlier time, from what was known then.", "TIME")
    ] = None,
    delay: Delay = None,
    contributions: Annotated[
        bool | None, output_option("Give each regressor's part of the forecast.", "")
    ] = None,
    refit: Annotated[bool, option("Fit again even if that is not due.", "", "--refit")] = False,
    refit_later: Annotated[
        bool, option("Forecast at once, and leave any due fit to the background.", "", "--refit-later")
    ] = False,
) -> None:
    """Forecast from all that a feed holds, and wait for the result."""
    if refit and refit_later:
        sys.exit("Give --refit or --refit-later, not both.")
    changes = flag_texts.what_if(what_if)
    wanted.check_paths()
    with session.client() as client:
        job = client.feed(name).forecast(
            refit="later" if refit_later else refit,
            label=waiting.label,
            issued_at=issued_at,
            delay=flag_texts.duration(delay, "--delay"),
            what_if=changes or None,
            contributions=contributions,
        )
        waiting.wait(job, session.quiet)
        wanted.deliver(job, session.quiet)


@with_groups
def latest(name: FeedName, wanted: ForecastOutput, session: Session) -> None:
    """Give a feed's latest forecast, such as the one that its schedule made."""
    wanted.check_paths()
    with session.client() as client:
        wanted.deliver(client.feed(name).latest(), session.quiet)


@with_groups
def accuracy(
    name: FeedName,
    session: Session,
    start: Annotated[str | None, option("The first time to score.", "TIME")] = None,
    end: Annotated[str | None, option("The last time to score. A date counts in full.", "TIME")] = None,
    series: Series = None,
    output: Outputs = None,
) -> None:
    """Show how a feed's forecasts did, beside its benchmarks and challengers."""
    _check_paths(output)
    query = given({"start": start, "end": end, "series": series})
    with session.client() as client:

        def fetch(part: str, **more: Any) -> bytes:
            return client.request("GET", f"{client.feed(name).path}/{part}", params=query | more).content

        scores = json.loads(fetch("accuracy"))
        _write(
            output,
            date.today().isoformat(),
            session.quiet,
            document=scores,
            report=lambda: fetch("report"),
            table=lambda format: fetch("issued", format=format),
        )
    _show_accuracy(scores, session.quiet)


@with_groups
def replay(
    name: FeedName,
    start: Annotated[str, period_option("The day of the first issue.", "DATE")],
    end: Annotated[str, period_option("The day of the last issue.", "DATE")],
    waiting: Waiting,
    session: Session,
    at: Annotated[str, period_option("The time of each issue, on the series' clock.", "HH:MM")] = "10:00",
    delay: Delay = None,
    series: Series = None,
    output: Outputs = None,
) -> None:
    """Play a feed's routine over its history, and show how it would have done. The feed is unchanged."""
    lateness = flag_texts.duration(delay, "--delay") or "PT0S"
    _check_paths(output)
    with session.client() as client:
        job = client.feed(name).replay(
            start, end, at, delay=lateness, series=series or (), label=waiting.label
        )
        waiting.wait(job, session.quiet)
        _write(
            output,
            date.today().isoformat(),
            session.quiet,
            document=job.job,
            report=lambda: job.export("report"),
            table=lambda format: job.export("table", format=format),
        )
    _show_accuracy(job.result, session.quiet)


def _check_paths(paths: list[Path] | None, other: Path | None = None) -> None:
    if paths or other:
        from caudal.cli import outputs

        outputs.check(paths or [], [other], [])


def _write(
    paths: list[Path] | None,
    day: str,
    quiet: bool,
    *,
    document: Json,
    report: Callable[[], bytes],
    table: Callable[[str], bytes],
) -> None:
    """Write to each path what its suffix asks for: the JSON document, the report, or the table."""
    for path in paths or []:
        from caudal.cli import outputs

        match path.suffix.lower():
            case ".json":
                content = json.dumps(document).encode()
            case ".html":
                content = report()
            case _:
                content = table(outputs.table_format(path))
        outputs.write(_dated(path, day), [content], quiet)


def _dated(path: Path, day: str) -> Path:
    return path.with_name(path.name.replace(_DAY, day))


def _problems(result: Json, is_strict: bool) -> list[str]:
    """Return the errors of series without a forecast; if `is_strict`, also cautions and a missed gate."""
    series = result["series"]
    problems = [f"{one['name']} has no forecast: {one['error']}" for one in series if one["error"]]
    if is_strict:
        problems += [f"{one['name']}: {caution}" for one in series for caution in one["cautions"]]
        if any((one.get("delivery") or {}).get("after_gate") for one in series):
            problems.append("The forecast was issued after the gate closure.")
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"There are {len(problems) - _MOST_PROBLEMS:,} more."]
    return problems


def _show_accuracy(scores: Json, quiet: bool) -> None:
    if not quiet:
        from caudal.cli import terminal
        from caudal.forecasting.schemas.feeds import Accuracy

        terminal.show_accuracy(Accuracy.model_validate(scores, extra="ignore"))
