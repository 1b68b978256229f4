"""This module has the groups of flags that several commands share, and the way a command takes a group.

A group is a dataclass with a flag for each field. Nothing here loads the numerics, so `--help` is quick.
"""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from caudal.cli import flag_texts


def option(text: str, metavar: str, *flags: str, **settings: Any) -> Any:
    """Return typer's description of a flag, with `text` as its help."""
    return typer.Option(*flags, help=text, metavar=metavar, **settings)


output_option = partial(option, rich_help_panel="Output")
period_option = partial(option, rich_help_panel="What to forecast")
model_option = partial(option, rich_help_panel="Method and backtest")
_column = partial(option, rich_help_panel="What the columns are")
_reading = partial(option, metavar="TEXT", rich_help_panel="If the file leaves it open")

Files = Annotated[
    list[Path],
    typer.Argument(
        help="CSV, text, xlsx, xls, Parquet, zip or VAZOES.DAT. Several are matched by time.",
        metavar="FILE...",
    ),
]
WhatIf = Annotated[
    list[str] | None,
    period_option("Change an outlook: 'temperature+3', 'available*0.5'. Repeatable.", "TEXT"),
]
Wide = Annotated[bool, output_option("Give tables a column for each series or path.", "", "--wide")]
ScenariosOutput = Annotated[
    Path | None, output_option("Write the sample paths as CSV, .xlsx or .parquet.", "FILE")
]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command as typer takes it: each parameter that is a group becomes the group's flags."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in parameters.items() if is_dataclass(one.annotation)
    }
    flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gathering(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{flag: given.pop(flag) for flag in flags[name]})
        command(**given)

    spread = [
        flag.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, one in parameters.items()
        for flag in flags.get(name, {name: one}).values()
    ]
    gathering.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    gathering.__annotations__ = {flag.name: flag.annotation for flag in spread}
    return gathering


def given(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields whose flags were given. One that was left out is None, or an empty list or object."""
    return {name: value for name, value in fields.items() if value not in (None, [], {})}


@dataclass(frozen=True)
class ReaderFlags:
    """The flags that say how files are read."""

    series: Annotated[
        list[str] | None, _column("A series, column or key to keep; * is a wildcard. Repeatable.", "NAME")
    ] = None
    regressors: Annotated[
        list[str] | None,
        _column("A column that explains the series. Repeatable.", "NAME", "--regressors", "--regressor"),
    ] = None
    role: Annotated[
        list[str] | None,
        _column(
            "A column that is the series' capacity, a forecast of it or a benchmark. Repeatable.",
            "NAME=ROLE",
            "--regressor-roles",
            "--role",
        ),
    ] = None
    regressors_from: Annotated[
        list[str] | None, _column("A series whose regressors all others read too. Repeatable.", "NAME")
    ] = None
    cumulative: Annotated[
        bool | None, _column("The values are a register's readings; forecast its rises.", "")
    ] = None
    location: Annotated[str | None, _column("Where the series is, such as -23.5,-46.6.", "LAT,LON")] = None
    sheet: Annotated[str | None, _reading("The workbook's sheet.")] = None
    encoding: Annotated[str | None, _reading("Such as cp1251.")] = None
    separator: Annotated[str | None, _reading("comma, semicolon, tab, pipe, space or none.")] = None
    decimal: Annotated[str | None, _reading("The decimal mark: point or comma.")] = None
    missing: Annotated[list[str] | None, _reading("A cell value that means a gap. Repeatable.")] = None
    date_order: Annotated[str | None, _reading("dmy, mdy or ymd.")] = None
    stamps: Annotated[str | None, _reading("What a time marks: the start or end of its interval.")] = None
    time_column: Annotated[str | None, _reading("The column of dates.")] = None
    key: Annotated[list[str] | None, _reading("A column that tells series apart. Repeatable.")] = None
    timezone: Annotated[str | None, _reading("The local clock, such as America/Sao_Paulo.")] = None
    start: Annotated[str | None, _reading("The first value's time, for a file without dates.")] = None
    frequency: Annotated[str | None, _reading("Such as monthly or h; finer values are averaged.")] = None
    duplicates: Annotated[str | None, _reading("For a repeated time: first, last, mean or sum.")] = None
    for_file: Annotated[list[str] | None, _reading("For one file: weather.csv:timezone=UTC. Repeatable.")] = (
        None
    )
    postos: Annotated[
        Path | None, _reading("Gauge names, if no POSTOS.DAT lies beside VAZOES.DAT.", metavar="FILE")
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the reader's options that were given, by their names in the API."""
        fields = dict(vars(self))
        fields["keys"] = fields.pop("key")
        fields["regressor_roles"] = ",".join(fields.pop("role") or []) or None
        del fields["postos"]
        return given(fields)

    def postos_for(self, paths: list[Path]) -> Path | None:
        """Return the file of gauge names: the one given, or else a POSTOS.DAT beside one of the files."""
        folders = [path.parent for path in paths if path.suffix.lower() == ".dat"]
        beside = (found for one in folders for found in one.glob("[Pp][Oo][Ss][Tt][Oo][Ss].[Dd][Aa][Tt]"))
        return self.postos or next(beside, None)


@dataclass(frozen=True)
class ForecastFlags:
    """The flags that say what to forecast and how, for one forecast or for all of a feed's."""

    horizon: Annotated[int | None, period_option("Steps to forecast. Give this or --delivery.", "N")] = None
    delivery: Annotated[
        str | None, period_option("The next calendar period: D is tomorrow. Also W-SAT, MS.", "PERIOD")
    ] = None
    delivery_first: Annotated[
        int | None, period_option("Its first period: 1 is the next, and 0 the rest of this one.", "N")
    ] = None
    delivery_count: Annotated[int | None, period_option("How many periods; by default, one.", "N")] = None
    gate_closure: Annotated[str | None, period_option("When a delivery's forecast is due.", "HH:MM")] = None
    total: Annotated[
        list[str] | None,
        period_option("Such as 'net = load - wind'; a name alone adds all. Repeatable.", "TEXT"),
    ] = None
    scenarios: Annotated[int | None, output_option("Sample paths to draw; by default, 1,024.", "N")] = None
    quantile: Annotated[list[float] | None, output_option("A level such as 0.05. Repeatable.", "P")] = None
    components: Annotated[bool | None, output_option("Give a decomposed method's components.", "")] = None
    contributions: Annotated[
        bool | None, output_option("Give each regressor's part of the forecast.", "")
    ] = None
    method: Annotated[
        list[str] | None,
        model_option(
            "A preset's name, or a spec tree as JSON. Repeat it to compare.", "TEXT", show_default="auto"
        ),
    ] = None
    calendar: Annotated[str | None, model_option("Public holidays of a place: BR, AU-VIC.", "TEXT")] = None
    seed: Annotated[int | None, model_option("The same seed gives the same result.", "N")] = None
    test_size: Annotated[
        int | None, model_option("Values to backtest on; by default, the last 10%.", "N")
    ] = None
    audit: Annotated[bool, model_option("Add the look-ahead audit.", "", "--audit")] = False
    no_backtest: Annotated[bool, model_option("Skip the backtest.", "", "--no-backtest")] = False

    def options(self) -> dict[str, Any]:
        """Return the options that were given, as the API takes them. Totals wait for the series' names."""
        methods = [flag_texts.method(text) for text in self.method or []]
        backtest = given(
            {
                "test_size": self.test_size,
                "protocol": "whole_series" if self.audit else None,
                "compare": methods[1:],
            }
        )
        if self.no_backtest and backtest:
            sys.exit("--audit, --test-size and a second --method need the backtest; leave out --no-backtest.")
        delivery = given(
            {
                "period": self.delivery,
                "first": self.delivery_first,
                "count": self.delivery_count,
                "gate_closure": self.gate_closure,
            }
        )
        if self.horizon is not None and delivery:
            sys.exit("Give --horizon or --delivery with its flags, not both.")
        options = {
            "horizon": self.horizon,
            "delivery": delivery,
            "method": methods[0] if methods else None,
            "quantiles": self.quantile,
            "scenarios": given({"count": self.scenarios}),
            "backtest": backtest,
            "components": self.components,
            "contributions": self.contributions,
            "calendar": self.calendar,
            "seed": self.seed,
        }
        return given(options) | ({"backtest": None} if self.no_backtest else {})
