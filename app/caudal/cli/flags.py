"""From the text of `caudal forecast`'s flags to options and series. Bad input ends in a message."""

import sys
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from caudal.cli import flag_texts
from caudal.cli.flag_texts import flag, with_flags
from caudal.files import FileError, Reading, ReadLimits, ReadOptions
from caudal.files.reader import InputFile, read_files
from caudal.forecasting.base import ForecastError
from caudal.forecasting.scenarios.periods import Statistic
from caudal.forecasting.scenarios.totals import check_totals
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.timeparse import canonical_frequency
from caudal.interface.checks import check_output
from caudal.interface.refusals import ProblemError
from caudal.settings import Limits

Options = TypeVar("Options", bound=BaseModel)


def validated(model: type[Options], **fields: Any) -> Options:
    """Return the options with these fields, or exit with a message that names the flag at fault."""
    try:
        return model(**fields)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        field, *inside = map(str, error["loc"])
        if inside[:1] == ["compare"]:
            field, inside = "method", inside[2:]
        if field == "delivery" and inside not in ([], ["period"]):
            field = inside[0] if inside == ["gate_closure"] else f"delivery_{inside[0]}"
        source = flag(field) if fields else f"CAUDAL_{field.upper()}"
        where = f" ({inside[-1]})" if field == "method" and len(inside) > 1 else ""
        sys.exit(f"{source}{where}: {error['msg'].removeprefix('Value error, ')}")


def period(text: str) -> tuple[str, Statistic]:
    """`D:max`."""
    frequency, _, name = text.partition(":")
    statistics: dict[str, Statistic] = {one: one for one in get_args(Statistic)}
    if (name or "mean") not in statistics:
        sys.exit(f"--period: {name!r} is not one of {', '.join(statistics)}; write it as D:max.")
    try:
        return canonical_frequency(frequency), statistics[name or "mean"]
    except ValueError as error:
        sys.exit(f"--period: {error}")


def gauges(texts: list[str]) -> dict[str, int]:
    pairs = [text.rpartition(":") for text in texts]
    if not all(name and number.isdecimal() for name, _, number in pairs):
        sys.exit("--gauge: write it as NAME:NUMBER, such as upper_river:6.")
    return {name: int(number) for name, _, number in pairs}


def reading(paths: list[Path], postos: Path | None, options: ReadOptions, limits: Limits) -> Reading:
    """Return the series in the files, or exit with the reader's message."""
    try:
        names = postos.read_bytes() if postos else None
        files = [InputFile(path.read_bytes(), path.name) for path in paths]
        return read_files(files, options, ReadLimits.of(limits), names)
    except OSError as error:
        sys.exit(f"Cannot read {error.filename}: {error.strerror}.")
    except FileError as error:
        message = with_flags(str(error))
        sys.exit(f"{paths[0]}: {message}" if len(paths) == 1 else message)


def described(series: list[SeriesInput], field: str, texts: list[str]) -> list[SeriesInput]:
    """Each text sets the field: `VALUE` for every series, or `NAME=VALUE` for one."""
    given = {name: value for name, _, value in (text.rpartition("=") for text in texts)}
    names = [one.name for one in series]
    for name, value in given.items():
        if name and name not in names:
            sys.exit(f"{flag(field)}: no series is named {name!r}; the names are {names[:20]}.")
        validated(SeriesInput, values=[0.0], **{field: value})
    return [
        one.having(**{field: text}) if (text := given.get(str(one.name), given.get(""))) else one
        for one in series
    ]


def totals(texts: list[str], series: list[SeriesInput], must_align: bool) -> dict[str, dict[str, float]]:
    """Return each total's weights. With `must_align`, the series of a total must end at the same time."""
    names = [str(one.name) for one in series]
    found = flag_texts.totals(texts, names)
    try:
        check_totals(found, names, series if must_align else ())
    except ForecastError as error:
        sys.exit(f"--total: {error}")
    return found


def check_timing(options: ForecastOptions, series: list[SeriesInput], limits: Limits) -> None:
    """Exit with a message if a delivery, a time of issue or a what-if does not suit the series."""
    if options.delivery or options.issued_at or options.what_if:
        try:
            check_output(options, [str(one.name) for one in series], limits, series)
        except ProblemError as problem:
            error = problem.errors[0]
            sys.exit(f"{flag(error.field.partition('.')[0])}: {error.message}")
