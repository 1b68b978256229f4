"""What `caudal forecast` prints: results on standard output, notes and progress on standard error."""

import io
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn
from rich.table import Column, Table

from caudal.files import Reading
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult
from caudal.report.tables import TextTable, forecast_table, overview_table, score_table
from caudal.report.verdict import judge, judge_all

Item = TypeVar("Item")

_MOST_IN_FULL = 4  # series
_MOST_STEPS = 24
_COLOURS = {"good": "green", "fair": "yellow", "poor": "red", "unknown": "default"}


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")
    # Names come from the user's file, so nothing in them may be taken for markup.
    piped = not stream.isatty()
    return Console(
        stderr=stderr,
        markup=False,
        highlight=False,
        emoji=False,
        soft_wrap=piped,
        width=300 if piped else None,
    )


def show_reading(reading: Reading, notes: list[str]) -> None:
    console, first = _console(stderr=True), reading.series[0]
    timing = f" from {first.start}, frequency {first.frequency}" if first.start else ""
    which = "" if len(reading.series) == 1 else "the first has "
    console.print(f"Read {len(reading.series):,} series: {which}{len(first.values):,} values{timing}.")
    for note in notes:
        console.print(f"  {note}", style="dim")


def progress(items: Iterable[Item], total: int) -> Iterator[Item]:
    console = _console(stderr=True)
    columns = (SpinnerColumn(), "Forecasting", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=total)
        for item in items:
            yield item
            bar.advance(task)


def show_forecast(result: ForecastResult) -> None:
    console = _console()
    if len(result.series) <= _MOST_IN_FULL:
        for one in result.series:
            _show_series(console, one)
    else:
        console.print(_drawn(overview_table(result.series)))
        console.print(judge_all(result.series).sentence)
        for one in result.series:
            if one.error:
                console.print(f"{one.name}: {one.error}", style="red")
        console.print(
            "Pick a few with --series to see them in full, or write all with --output.", style="dim"
        )
    for warning in result.warnings:
        console.print(warning, style="yellow")


def _show_series(console: Console, one: SeriesResult) -> None:
    verdict = judge(one)
    console.print()
    console.print(one.name, style="bold")
    console.print(verdict.sentence, style=_COLOURS[verdict.tone])
    if one.error:
        return
    table = forecast_table(one, one.timestamps, most_bands=2)
    if len(table.rows) > _MOST_STEPS:
        table = TextTable(table.header, [*table.rows[: _MOST_STEPS - 4], ["..."], *table.rows[-3:]])
    console.print(_drawn(table))
    if scores := score_table(one, brief=True):
        console.print(_drawn(scores))
    if one.look_ahead_audit:
        console.print(one.look_ahead_audit.warning, style="yellow")
    for warning in one.warnings:
        console.print(warning, style="yellow")


def _drawn(table: TextTable) -> Table:
    first, *others = table.header
    columns = [
        Column(first, overflow="fold"),
        *(Column(name, justify="right", no_wrap=True) for name in others),
    ]
    drawn = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in table.rows:
        drawn.add_row(*row)
    return drawn
