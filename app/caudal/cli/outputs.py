"""The files that `caudal forecast` writes."""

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
    """Before the time is spent on fitting."""
    for path in outputs:
        if path.suffix.lower() not in _FORMATS:
            sys.exit(f"--output: {path} must end in {', '.join(_FORMATS)}, which sets the format.")
    for path in [*outputs, *filter(None, others)]:
        if not path.parent.is_dir():
            sys.exit(f"There is no folder {path.parent} to write {path.name} in; create it.")
        if path.exists() and source.exists() and path.samefile(source):
            sys.exit(f"{path} is the file to be read; write to another name.")


def write_forecast(
    path: Path, made: Forecast, layout: export.Layout, label: str, beside: dict[str, Any]
) -> None:
    """`beside` is what a .json holds with the result."""
    match path.suffix.lower():
        case ".csv":
            write(path, export.forecast_csv(made.result, layout))
        case ".parquet":
            write(path, export.forecast_parquet(made.result, layout))
        case ".html":
            write(path, [forecast_report(made.result, made.scenarios, label)])
        case _:
            write(path, [json.dumps({**beside, "result": made.result.model_dump(mode="json")}), "\n"])


def write_scenarios(path: Path, scenarios: Scenarios, layout: export.Layout) -> None:
    writer = export.scenarios_parquet if path.suffix.lower() == ".parquet" else export.scenarios_csv
    write(path, writer(scenarios, layout))


def write(path: Path, chunks: Iterable[str | bytes]) -> None:
    try:
        with path.open("wb") as stream:
            stream.writelines(one.encode(errors="replace") if isinstance(one, str) else one for one in chunks)
    except OSError as error:
        sys.exit(f"Cannot write {path}: {error.strerror}.")
    typer.echo(f"Wrote {path}", err=True)
