"""This module writes the commands' output files."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from caudal.files import export
from caudal.forecasting.base import ForecastError
from caudal.forecasting.pipeline import Forecast
from caudal.report import forecast_report

_FORMATS = (".json", ".csv", ".html", ".parquet", ".xlsx")
_TABLE_FORMATS: dict[str, export.Format] = {".csv": "csv", ".parquet": "parquet", ".xlsx": "xlsx"}


def check(outputs: list[Path], others: list[Path | None], sources: list[Path]) -> None:
    """Exit with a message if an output has an unknown format, has no folder, or is an input file.

    The command calls this before it spends any time on fitting.
    """
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            sys.exit(f"--output: {path} must end in {', '.join(_FORMATS)}, which sets the format.")
    for path in [*outputs, *filter(None, others)]:
        if not path.parent.is_dir():
            sys.exit(f"There is no folder {path.parent} to write {path.name} in; create it.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            sys.exit(f"{path} is the file to be read; write to another name.")


def write_forecast(
    path: Path, forecast: Forecast, layout: export.Layout, label: str, extra_fields: dict[str, Any]
) -> None:
    """Write the forecast in the format that the path's suffix names. JSON also holds `extra_fields`."""
    match path.suffix.lower():
        case suffix if suffix in _TABLE_FORMATS:
            _write_table(path, export.forecast_table(forecast.result, layout))
        case ".html":
            write(path, [forecast_report(forecast.result, forecast.scenarios, label)])
        case _:
            write(
                path, [json.dumps({**extra_fields, "result": forecast.result.model_dump(mode="json")}), "\n"]
            )


def write_scenarios(path: Path, forecast: Forecast, layout: export.Layout) -> None:
    """Write the sample paths as Parquet or a workbook if the path's suffix says so, and otherwise as CSV."""
    assert forecast.scenarios
    match path.suffix.lower():
        case ".xlsx":
            _write_table(
                path, export.paths_table(forecast.scenarios, layout, export.units_of(forecast.result), None)
            )
        case ".parquet":
            write(path, export.scenarios_parquet(forecast.scenarios, layout))
        case _:
            write(path, export.scenarios_csv(forecast.scenarios, layout))


def table_format(path: Path) -> export.Format:
    """Return the format of a table that the path's suffix names, and CSV for any other suffix."""
    return _TABLE_FORMATS.get(path.suffix.lower(), "csv")


def _write_table(path: Path, table: export.Table) -> None:
    """Write the table in the format of the path's suffix, or exit with a message if it is too large."""
    try:
        chunks = export.write(table, table_format(path))
    except ForecastError as error:
        sys.exit(f"Cannot write {path}: {error}.")
    write(path, chunks)


def write(path: Path, chunks: Iterable[str | bytes], quiet: bool = False) -> None:
    """Write the chunks to the file, with text in UTF-8, or exit with a message if that fails."""
    try:
        with path.open("wb") as stream:
            stream.writelines(one.encode(errors="replace") if isinstance(one, str) else one for one in chunks)
    except OSError as error:
        sys.exit(f"Cannot write {path}: {error.strerror}.")
    if not quiet:
        typer.echo(f"Wrote {path}", err=True)
