"""`caudal forecast`: from a file to a forecast, with no server. Only typer is imported until it runs."""

import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

if TYPE_CHECKING:
    from pydantic import BaseModel

    from caudal.files import Reading, ReadOptions
    from caudal.forecasting.pipeline import Forecast, Outcome
    from caudal.forecasting.schemas.requests import ForecastOptions
    from caudal.forecasting.schemas.series import SeriesInput
    from caudal.settings import Limits

Options = TypeVar("Options", bound="BaseModel")

_FORMATS = (".json", ".csv", ".html")
_FLAGS = {"quantiles": "quantile", "keys": "key", "backtest": "test-size"}


def _option(text: str, metavar: str, *flags: str, **settings: Any) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, **settings)


_output = partial(_option, rich_help_panel="Output")
_model = partial(_option, rich_help_panel="Method and backtest")
_reading = partial(_option, metavar="TEXT", rich_help_panel="If the file leaves it open")


def forecast(
    file: Annotated[Path, typer.Argument(help="CSV, text table, xlsx, xls or VAZOES.DAT.", metavar="FILE")],
    horizon: Annotated[int, _option("Steps to forecast.", "N")],
    series: Annotated[
        list[str] | None, _option("A series, column or key to keep; * is a wildcard. Repeatable.", "NAME")
    ] = None,
    workers: Annotated[int | None, _option("Series to fit at a time; by default, one a core.", "N")] = None,
    output: Annotated[
        list[Path] | None,
        _output("Write .json, .csv or the .html report. Repeatable.", "FILE", "--output", "-o"),
    ] = None,
    scenarios_output: Annotated[Path | None, _output("Write the sample paths as CSV.", "FILE")] = None,
    scenarios: Annotated[int | None, _output("Sample paths to draw; by default, 1,024.", "N")] = None,
    quantile: Annotated[list[float] | None, _output("A level such as 0.05. Repeatable.", "P")] = None,
    method: Annotated[str, _model("A preset's name, or a spec tree as JSON.", "TEXT")] = "auto",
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
    time_column: Annotated[str | None, _reading("The column of dates.")] = None,
    key: Annotated[list[str] | None, _reading("A column that tells series apart. Repeatable.")] = None,
    timezone: Annotated[str | None, _reading("The local clock, such as America/Sao_Paulo.")] = None,
    start: Annotated[str | None, _reading("The first value's time, for a file without dates.")] = None,
    frequency: Annotated[str | None, _reading("Such as monthly or h; finer values are averaged.")] = None,
    duplicates: Annotated[str | None, _reading("For a repeated time: first, last, mean or sum.")] = None,
    postos: Annotated[
        Path | None, _reading("Gauge names, if no POSTOS.DAT lies beside VAZOES.DAT.", metavar="FILE")
    ] = None,
) -> None:
    """Forecast the series in a file, without a server or a database."""
    _check_outputs(output or [], scenarios_output, file)
    if no_backtest and (audit or test_size is not None):
        sys.exit("--audit and --test-size need the backtest; leave out --no-backtest.")
    from caudal.settings import ONE_THREAD, Limits

    os.environ.update(ONE_THREAD)  # before numpy loads, here and in the workers

    from caudal.cli import terminal
    from caudal.files import ReadOptions
    from caudal.forecasting.pipeline import assemble
    from caudal.forecasting.schemas.requests import ForecastOptions

    limits = _validated(Limits)
    options = _validated(
        ForecastOptions,
        horizon=horizon,
        method=_method(method),
        quantiles=quantile,
        scenarios={"count": scenarios},
        backtest={"test_size": test_size, "protocol": "whole_series" if audit else "causal"},
        calendar=calendar,
        seed=seed,
    )
    options = options.having(backtest=None) if no_backtest else options
    if horizon > limits.max_horizon:
        sys.exit(f"--horizon: the limit is {limits.max_horizon:,}; CAUDAL_MAX_HORIZON raises it.")
    layout = {
        "sheet": sheet,
        "separator": separator,
        "time_column": time_column,
        "keys": key,
        "series": series,
    }
    spelling = {"encoding": encoding, "decimal": decimal, "missing": missing, "date_order": date_order}
    timing = {"timezone": timezone, "start": start, "frequency": frequency, "duplicates": duplicates}
    reading = _read(file, postos, _validated(ReadOptions, **layout, **spelling, **timing), limits)
    terminal.show_reading(reading, [_with_flags(note) for note in reading.notes])

    outcomes = _fit(reading.series, options, workers)
    made = assemble(outcomes, options, limits.max_scenario_values)
    terminal.show_forecast(made.result)
    if all(one.error for one in made.result.series):
        raise typer.Exit(1)
    for path in output or []:
        _write(path, _rendered(path.suffix.lower(), made, reading, file.name))
    if scenarios_output and made.scenarios:
        from caudal.files.export import scenarios_csv

        _write(scenarios_output, scenarios_csv(made.scenarios))


def _check_outputs(outputs: list[Path], scenarios_output: Path | None, source: Path) -> None:
    """Before the time is spent on fitting."""
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            sys.exit(f"--output: {path} must end in {', '.join(_FORMATS)}, which sets the format.")
    for path in [*outputs, *([scenarios_output] if scenarios_output else [])]:
        if not path.parent.is_dir():
            sys.exit(f"There is no folder {path.parent} to write {path.name} in; create it.")
        if path.exists() and source.exists() and path.samefile(source):
            sys.exit(f"{path} is the file to be read; write to another name.")


def _flag(field: str) -> str:
    return "--" + _FLAGS.get(field, field.replace("_", "-"))


def _with_flags(message: str) -> str:
    """The reader names its options as form fields."""
    return re.sub(r"`([a-z_]+)`", lambda option: _flag(option[1]), message)


def _validated(model: type[Options], **fields: Any) -> Options:
    from pydantic import ValidationError

    try:
        return model(**{name: value for name, value in fields.items() if value is not None})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        field, *inside = map(str, error["loc"])
        source = _flag(field) if fields else f"CAUDAL_{field.upper()}"
        where = f" ({inside[-1]})" if field == "method" and len(inside) > 1 else ""
        sys.exit(f"{source}{where}: {error['msg'].removeprefix('Value error, ')}")


def _method(text: str) -> object:
    import json

    try:
        return json.loads(text) if text.lstrip().startswith("{") else text
    except ValueError as error:
        sys.exit(f"--method: the spec is not valid JSON: {error}")


def _read(file: Path, postos: Path | None, options: "ReadOptions", limits: "Limits") -> "Reading":
    from caudal.files import FileError, ReadLimits, read

    if postos is None and file.suffix.lower() == ".dat":
        postos = next(file.parent.glob("[Pp][Oo][Ss][Tt][Oo][Ss].[Dd][Aa][Tt]"), None)
    try:
        names = postos.read_bytes() if postos else None
        return read(file.read_bytes(), file.name, options, ReadLimits.of(limits), names)
    except OSError as error:
        sys.exit(f"Cannot read {error.filename}: {error.strerror}.")
    except FileError as error:
        sys.exit(f"{file}: {_with_flags(str(error))}")


def _fit(series: list["SeriesInput"], options: "ForecastOptions", workers: int | None) -> list["Outcome"]:
    import multiprocessing
    from concurrent.futures import Future, as_completed

    from pebble import ProcessExpired, ProcessPool

    from caudal.cli import terminal
    from caudal.forecasting.pipeline import failed, forecast_series

    workers = min(workers or os.cpu_count() or 1, len(series))
    if workers <= 1:
        return [forecast_series(one, options) for one in terminal.progress(series, len(series))]
    pool = ProcessPool(workers, context=multiprocessing.get_context("spawn"))
    try:
        futures = [pool.schedule(forecast_series, (one, options)) for one in series]
        outcomes: dict[Future[Outcome], Outcome] = {
            future: failed(str(one.name), "Its process died, perhaps for lack of memory; lower --workers.")
            for future, one in zip(futures, series, strict=True)
        }
        for future in terminal.progress(as_completed(futures), len(series)):
            with suppress(ProcessExpired):
                outcomes[future] = future.result()
        return list(outcomes.values())
    finally:
        pool.stop()  # type: ignore[no-untyped-call]
        pool.join()


def _rendered(suffix: str, made: "Forecast", reading: "Reading", label: str) -> Iterable[str]:
    import json

    from caudal.files.export import forecast_csv
    from caudal.report import forecast_report

    if suffix == ".csv":
        return forecast_csv(made.result)
    if suffix == ".html":
        return [forecast_report(made.result, made.scenarios, label)]
    return [json.dumps({"notes": reading.notes, "result": made.result.model_dump(mode="json")}), "\n"]


def _write(path: Path, chunks: Iterable[str]) -> None:
    try:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            stream.writelines(chunks)
    except OSError as error:
        sys.exit(f"Cannot write {path}: {error.strerror}.")
    typer.echo(f"Wrote {path}", err=True)
