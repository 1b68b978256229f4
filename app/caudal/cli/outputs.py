"""This module writes the files of `caudal forecast`."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from caudal.files import export
from caudal.forecasting.pipeline import Forecast
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.report import forecast_report

_FORMATS = (".json", ".csv", ".html", ".parquet")


def check(outputs: list[Path], others: list[Path | None], source: Path) -> None:
    """Exit with a message if an output has an unknown format, has no folder, or is the input file.

    The command calls this before it spends any time on fitting.
    """
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            sys.exit(f"--output: {path} must end in {', '.join(_FORMATS)}, which sets the format.")
    for path in [*outputs, *filter(None, others)]:
        if not path.parent.is_dir():
            sys.exit(f"There is no folder {path.parent} to write {path.name} in; create it.")
        if path.exists() and source.exists() and path.samefile(source):
            sys.exit(f"{path} is the file to be read; write to another name.")


def write_forecast(
    path: Path, forecast: Forecast, layout: export.Layout, label: str, extra_fields: dict[str, Any]
) -> None:
    """Write the forecast in the format that the path's suffix names. JSON also holds `extra_fields`."""
    match path.suffix.lower():
        case ".csv":
            write(path, export.forecast_csv(forecast.result, layout))
        case ".parquet":
            write(path, export.forecast_parquet(forecast.result, layout))
        case ".html":
            write(path, [forecast_report(forecast.result, forecast.scenarios, label)])
        case _:
            write(
                path, [json.dumps({**extra_fields, "result": forecast.result.model_dump(mode="json")}), "\n"]
            )


def write_scenarios(path: Path, scenarios: Scenarios, layout: export.Layout) -> None:
    """Write the sample paths as Parquet if the path ends in .parquet, and otherwise as CSV."""
    writer = export.scenarios_parquet if path.suffix.lower() == ".parquet" else export.scenarios_csv
    write(path, writer(scenarios, layout))


def write(path: Path, chunks: Iterable[str | bytes]) -> None:
    """Write the chunks to the file, with text in UTF-8, or exit with a message if that fails."""
    try:
        with path.open("wb") as stream:
            stream.writelines(one.encode(errors="replace") if isinstance(one, str) else one for one in chunks)
    except OSError as error:
        sys.exit(f"Cannot write {path}: {error.strerror}.")
    typer.echo(f"Wrote {path}", err=True)
