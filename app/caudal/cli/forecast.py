"""This module has `caudal forecast`, which forecasts a file's series with no server.

It imports only typer until the command runs, so that `--help` answers at once.
"""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from caudal.cli import flag_texts
from caudal.cli.flag_groups import (
    Files,
    ForecastFlags,
    ReaderFlags,
    ScenariosOutput,
    WhatIf,
    Wide,
    given,
    option,
    output_option,
    period_option,
    with_groups,
)

_newave = partial(option, rich_help_panel="NEWAVE's VAZOES.DAT")


@with_groups
def forecast(
    files: Files,
    asked: ForecastFlags,
    reader: ReaderFlags,
    issued_at: Annotated[
        str | None, period_option("The time of issue; by default, the end of the history.", "TIME")
    ] = None,
    what_if: WhatIf = None,
    unit: Annotated[list[str] | None, option("Such as MW, or NAME=MW for one series.", "TEXT")] = None,
    screening: Annotated[
        list[str] | None, option("Of suspect readings: repair, flag or off; or NAME=off.", "TEXT")
    ] = None,
    workers: Annotated[
        int | None, option("Series to fit at a time; by default, one a core once that pays.", "N")
    ] = None,
    output: Annotated[
        list[Path] | None,
        output_option(
            "Write .json, .csv, .xlsx, .parquet or the .html report. Repeatable.", "FILE", "--output", "-o"
        ),
    ] = None,
    scenarios_output: ScenariosOutput = None,
    wide: Wide = False,
    period: Annotated[
        list[str] | None,
        output_option("Such as D:max or W:integral, for each day or week. Repeatable.", "TEXT"),
    ] = None,
    vazoes: Annotated[Path | None, _newave("Write the history followed by one path.", "FILE")] = None,
    vazoes_path: Annotated[int, _newave("That path, from 0.", "N")] = 0,
    gauge: Annotated[list[str] | None, _newave("A series' gauge. Repeatable.", "NAME:NUMBER")] = None,
    width: Annotated[int | None, _newave("320 or 600 gauges; by default, 320 if they fit.", "N")] = None,
    first_year: Annotated[int, _newave("The file starts in its January.", "YEAR")] = 1931,
) -> None:
    """Forecast the series in one or more files, without a server or a database."""
    fields = asked.options() | given({"issued_at": issued_at, "what_if": flag_texts.what_if(what_if)})
    if asked.horizon is None and asked.delivery is None:
        raise typer.BadParameter("Give --horizon N, or a --delivery such as D for tomorrow.")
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
    build_options = partial(flags.validated, ForecastOptions, **fields)
    build_options()  # A bad option is refused before any time is spent on reading the file.
    if (asked.horizon or 0) > limits.max_horizon:
        sys.exit(f"--horizon: the limit is {limits.max_horizon:,}; CAUDAL_MAX_HORIZON raises it.")
    periods = [flags.period(text) for text in period or []]
    gauges = flags.gauges(gauge or [])

    reading = flags.reading(
        files, reader.postos_for(files), flags.validated(ReadOptions, **reader.options()), limits
    )
    terminal.show_reading(reading, [flag_texts.with_flags(note) for note in reading.notes])
    sent = flags.described(flags.described(reading.series, "unit", unit or []), "screening", screening or [])
    try:
        sent = with_shared_regressors(sent)
    except ForecastError as error:
        sys.exit(str(error).replace("regressors_from", "--regressors-from"))
    options = build_options(totals=flags.totals(asked.total or [], sent, not (asked.delivery or issued_at)))
    flags.check_timing(options, sent, limits)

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
