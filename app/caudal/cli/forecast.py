"""This module has `caudal forecast`, which forecasts a file's series with no server.

It imports only typer until the command runs, so that `--help` answers at once.
"""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(text: str, metavar: str, *flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, **settings)


_output = partial(_option, rich_help_panel="Output")
_newave = partial(_option, rich_help_panel="NEWAVE's VAZOES.DAT")
_model = partial(_option, rich_help_panel="Method and backtest")
_reading = partial(_option, metavar="TEXT", rich_help_panel="If the file leaves it open")


def forecast(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="CSV, text, xlsx, xls, Parquet, zip or VAZOES.DAT. Several are matched by time.",
            metavar="FILE...",
        ),
    ],
    horizon: Annotated[int, _option("Steps to forecast.", "N")],
    series: Annotated[
        list[str] | None, _option("A series, column or key to keep; * is a wildcard. Repeatable.", "NAME")
    ] = None,
    regressors: Annotated[
        list[str] | None,
        _option("A column that explains the series. Repeatable.", "NAME", "--regressors", "--regressor"),
    ] = None,
    role: Annotated[
        list[str] | None,
        _option(
            "A column that is the series' capacity, a forecast of it or a benchmark. Repeatable.",
            "NAME=ROLE",
            "--regressor-roles",
            "--role",
        ),
    ] = None,
    regressors_from: Annotated[
        list[str] | None, _option("A series whose regressors all others read too. Repeatable.", "NAME")
    ] = None,
    cumulative: Annotated[
        bool, _option("The values are a register's readings; forecast its rises.", "", "--cumulative")
    ] = False,
    location: Annotated[str | None, _option("Where the series is, such as -23.5,-46.6.", "LAT,LON")] = None,
    total: Annotated[
        list[str] | None, _option("Such as 'net = load - wind'; a name alone adds all. Repeatable.", "TEXT")
    ] = None,
    unit: Annotated[list[str] | None, _option("Such as MW, or NAME=MW for one series.", "TEXT")] = None,
    screening: Annotated[
        list[str] | None, _option("Of suspect readings: repair, flag or off; or NAME=off.", "TEXT")
    ] = None,
    workers: Annotated[
        int | None, _option("Series to fit at a time; by default, one a core once that pays.", "N")
    ] = None,
    output: Annotated[
        list[Path] | None,
        _output(
            "Write .json, .csv, .xlsx, .parquet or the .html report. Repeatable.", "FILE", "--output", "-o"
        ),
    ] = None,
    scenarios_output: Annotated[
        Path | None, _output("Write the sample paths as CSV, .xlsx or .parquet.", "FILE")
    ] = None,
    wide: Annotated[bool, _output("Give tables a column for each series or path.", "", "--wide")] = False,
    scenarios: Annotated[int | None, _output("Sample paths to draw; by default, 1,024.", "N")] = None,
    quantile: Annotated[list[float] | None, _output("A level such as 0.05. Repeatable.", "P")] = None,
    period: Annotated[
        list[str] | None, _output("Such as D:max or W:integral, for each day or week. Repeatable.", "TEXT")
    ] = None,
    components: Annotated[
        bool, _output("Give a decomposed method's components.", "", "--components")
    ] = False,
    method: Annotated[
        list[str] | None,
        _model("A preset's name, or a spec tree as JSON. Repeat it to compare.", "TEXT", show_default="auto"),
    ] = None,
    calendar: Annotated[str | None, _model("Public holidays of a place: BR, AU-VIC.", "TEXT")] = None,
    seed: Annotated[int, _model("The same seed gives the same result.", "N")] = 0,
    test_size: Annotated[int | None, _model("Values to backtest on; by default, the last 10%.", "N")] = None,
    audit: Annotated[bool, _model("Add the look-ahead audit.", "", "--audit")] = False,
    no_backtest: Annotated[bool, _model("Skip the backtest.", "", "--no-backtest")] = False,
    sheet: Annotated[str | None, _reading("The workbook's sheet.")] = None,
    encoding: Annotated[str | None, _reading("Such as cp1251.")] = None,
    separator: Annotated[str | None, _reading("comma, semicolon, tab, pipe, space or none.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: point or comma.")] = None,
    missing: Annotated[list[str] | None, _reading("A cell value that means a gap. Repeatable.")] = None,
    date_order: Annotated[str | None, _reading("dmy, mdy or ymd.")] = None,
    stamps: Annotated[str | None, _reading("What a time marks: the start or end of its interval.")] = None,
    time_column: Annotated[str | None, _reading("The column of dates.")] = None,
    key: Annotated[list[str] | None, _reading("A column that tells series apart. Repeatable.")] = None,
    timezone: Annotated[str | None, _reading("The local clock, such as America/Sao_Paulo.")] = None,
    start: Annotated[str | None, _reading("The first value's time, for a file without dates.")] = None,
    frequency: Annotated[str | None, _reading("Such as monthly or h; finer values are averaged.")] = None,
    duplicates: Annotated[str | None, _reading("For a repeated time: first, last, mean or sum.")] = None,
    for_file: Annotated[
        list[str] | None, _reading("For one file: weather.csv:timezone=UTC. Repeatable.")
    ] = None,
    postos: Annotated[
        Path | None, _reading("Gauge names, if no POSTOS.DAT lies beside VAZOES.DAT.", metavar="FILE")
    ] = None,
    vazoes: Annotated[Path | None, _newave("Write the history followed by one path.", "FILE")] = None,
    vazoes_path: Annotated[int, _newave("That path, from 0.", "N")] = 0,
    gauge: Annotated[list[str] | None, _newave("A series' gauge. Repeatable.", "NAME:NUMBER")] = None,
    width: Annotated[int | None, _newave("320 or 600 gauges; by default, 320 if they fit.", "N")] = None,
    first_year: Annotated[int, _newave("The file starts in its January.", "YEAR")] = 1931,
) -> None:
    """Forecast the series in one or more files, without a server or a database."""
    first, *others = method or ["auto"]
    if no_backtest and (audit or test_size is not None or others):
        sys.exit("--audit, --test-size and a second --method need the backtest; leave out --no-backtest.")
    from caudal.settings import ONE_THREAD, Limits

    os.environ.update(ONE_THREAD)  # before numpy loads, so that it starts no threads

    from caudal.cli import flags, outputs, terminal
    from caudal.files import ReadOptions, export
    from caudal.forecasting.base import ForecastError
    from caudal.forecasting.history.shared_regressors import with_shared_regressors
    from caudal.forecasting.scenarios.periods import summarise_periods
    from caudal.forecasting.schemas.requests import ForecastOptions
    from caudal.local.runner import run

    outputs.check(output or [], [scenarios_output, vazoes], files)
    limits = flags.validated(Limits)
    backtest = {"test_size": test_size, "protocol": "whole_series" if audit else "causal"}
    build_options = partial(
        flags.validated,
        ForecastOptions,
        horizon=horizon,
        method=flags.method(first),
        quantiles=quantile,
        scenarios={"count": scenarios},
        backtest=backtest | {"compare": [flags.method(text) for text in others]},
        components=components,
        calendar=calendar,
        seed=seed,
    )
    build_options()  # A bad option is refused before any time is spent on reading the file.
    if horizon > limits.max_horizon:
        sys.exit(f"--horizon: the limit is {limits.max_horizon:,}; CAUDAL_MAX_HORIZON raises it.")
    periods = [flags.period(text) for text in period or []]
    gauges = flags.gauges(gauge or [])

    layout = {"sheet": sheet, "separator": separator, "time_column": time_column}
    columns = {"keys": key, "series": series, "regressors": regressors}
    spelling = {"encoding": encoding, "decimal": decimal, "missing": missing, "date_order": date_order}
    timing = {"timezone": timezone, "start": start, "frequency": frequency, "duplicates": duplicates}
    plant = {
        "regressor_roles": ",".join(role or []) or None,
        "cumulative": cumulative or None,
        "location": location,
        "regressors_from": regressors_from,
    }
    how = flags.validated(
        ReadOptions, **layout, **columns, **spelling, **timing, **plant, stamps=stamps, for_file=for_file
    )
    reading = flags.reading(files, postos, how, limits)
    terminal.show_reading(reading, [flags.with_flags(note) for note in reading.notes])
    sent = flags.described(flags.described(reading.series, "unit", unit or []), "screening", screening or [])
    try:
        sent = with_shared_regressors(sent)
    except ForecastError as error:
        sys.exit(str(error).replace("regressors_from", "--regressors-from"))
    options = build_options(totals=flags.totals(total or [], sent))
    options = options.having(backtest=None) if no_backtest else options

    computed = run(sent, options, limits.max_scenario_values, workers)
    if computed.scenarios is None:  # no series has a forecast
        terminal.show_forecast(computed.result, None)
        raise typer.Exit(1)
    # An output that cannot be made is reported last, so that the other outputs are still written.
    summaries = []
    refusals = []
    for name, statistic in periods:
        try:
            summaries.append(summarise_periods(computed.scenarios, name, statistic, options.quantiles))
        except ForecastError as error:
            refusals.append(f"--period: {error}")
    extra_fields: dict[str, Any] = {"notes": reading.notes}
    extra_fields |= {"periods": [summary.model_dump() for summary in summaries]} if summaries else {}
    shape: export.Layout = "wide" if wide else "long"
    try:
        terminal.show_forecast(computed.result, computed.scenarios)
        for summary in summaries:
            terminal.show_periods(summary)
    finally:  # The files are written even if standard output closes early, as it does under `head`.
        for path in output or []:
            outputs.write_forecast(
                path, computed, shape, ", ".join(file.name for file in files), extra_fields
            )
        if scenarios_output:
            outputs.write_scenarios(scenarios_output, computed, shape)
        if vazoes:
            try:
                outputs.write(
                    vazoes, [export.vazoes(computed.scenarios, vazoes_path, gauges, width, first_year)]
                )
            except ForecastError as error:
                message = str(error).replace("gauge=", "--gauge ").replace("first_year", "--first-year")
                refusals.append(f"--vazoes: {message}")
    if refusals:
        sys.exit("\n".join(refusals))
