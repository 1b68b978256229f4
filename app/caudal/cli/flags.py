"""From the text of `caudal forecast`'s flags to options and series. Bad input ends in a message."""

import json
import re
import sys
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from caudal.files import FileError, Reading, ReadLimits, ReadOptions
from caudal.files.reader import InputFile, read_files
from caudal.forecasting.base import ForecastError
from caudal.forecasting.scenarios.periods import Statistic
from caudal.forecasting.scenarios.totals import check_totals
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.timeparse import canonical_frequency
from caudal.settings import Limits

Options = TypeVar("Options", bound=BaseModel)

_FLAGS = {"quantiles": "quantile", "keys": "key", "backtest": "test-size", "totals": "total"}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def with_flags(message: str) -> str:
    """The reader names its options as form fields."""
    return re.sub(r"`([a-z_]+)`", lambda option: _flag(option[1]), message)


def validated(model: type[Options], **fields: Any) -> Options:
    try:
        return model(**{name: value for name, value in fields.items() if value is not None})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        field, *inside = map(str, error["loc"])
        if inside[:1] == ["compare"]:
            field, inside = "method", inside[2:]
        source = _flag(field) if fields else f"CAUDAL_{field.upper()}"
        where = f" ({inside[-1]})" if field == "method" and len(inside) > 1 else ""
        sys.exit(f"{source}{where}: {error['msg'].removeprefix('Value error, ')}")


def method(text: str) -> object:
    try:
        return json.loads(text) if text.lstrip().startswith("{") else text
    except ValueError as error:
        sys.exit(f"--method: the spec is not valid JSON: {error}")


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
    for path in paths:
        if postos is None and path.suffix.lower() == ".dat":
            postos = next(path.parent.glob("[Pp][Oo][Ss][Tt][Oo][Ss].[Dd][Aa][Tt]"), None)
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
            sys.exit(f"{_flag(field)}: no series is named {name!r}; the names are {names[:20]}.")
        validated(SeriesInput, values=[0.0], **{field: value})
    return [
        one.having(**{field: text}) if (text := given.get(str(one.name), given.get(""))) else one
        for one in series
    ]


def totals(texts: list[str], series: list[SeriesInput]) -> dict[str, dict[str, float]]:
    """`net = load - wind - 0.5 * solar`. A name alone is the sum of every series."""
    names = [str(one.name) for one in series]
    found = {}
    for name, equals, formula in (text.partition("=") for text in texts):
        found[name.strip()] = _weights(formula, names) if equals else dict.fromkeys(names, 1.0)
    try:
        check_totals(found, names, series)
    except ForecastError as error:
        sys.exit(f"--total: {error}")
    return found


def _weights(formula: str, names: list[str]) -> dict[str, float]:
    """A name may itself hold signs and spaces, so the longest that fits is taken."""
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(rf"\s*([-+]?)\s*(?:({_NUMBER})\s*\*\s*)?({known})\s*(?=[-+]|$)")
    weights: dict[str, float] = {}
    while formula or not weights:
        if not (found := term.match(formula)):
            sys.exit(
                f"--total: cannot read {formula.strip()!r}; write it as 'net = load - 0.5 * wind', "
                f"with names from {names[:20]}."
            )
        weights[found[3]] = weights.get(found[3], 0) + float(found[1] + (found[2] or "1"))
        formula = formula[found.end() :]
    return weights


def _flag(field: str) -> str:
    return "--" + _FLAGS.get(field, field.replace("_", "-"))
