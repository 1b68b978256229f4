"""What the reader is told, and what it answers."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from caudal.files.memory import Memory
from caudal.forecasting.base import Frozen
from caudal.forecasting.history.timegrid import Step
from caudal.forecasting.schemas.series import Location, Role, Screening, SeriesInput
from caudal.forecasting.timeparse import canonical_frequency, check_stamp, check_timezone
from caudal.settings import Limits

Text = Annotated[str, Field(min_length=1, max_length=200)]

# The options that say how a file is written, and so may differ between files that are read together.
_FILE_OPTIONS = (
    *("sheet", "encoding", "separator", "decimal", "missing"),
    *("date_order", "stamps", "time_column", "keys", "timezone"),
)


class FileError(ValueError):
    """The file cannot be read with confidence. The message names the cause, and options in backticks."""


def _roles_in(given: object) -> object:
    """Return roles by name, from a text such as `available=capacity, vendor=benchmark` or from JSON."""
    if not isinstance(given, str):
        return given
    if given.lstrip().startswith("{"):
        return json.loads(given)
    pairs = [part.rpartition("=") for part in given.split(",")]
    if not all(name.strip() for name, _, _ in pairs):
        raise ValueError("write it as COLUMN=ROLE, such as available=capacity")
    return {name.strip(): role.strip() for name, _, role in pairs}


def _location_in(given: object) -> object:
    """Return a location's fields, from a text such as `-23.5,-46.6` or from JSON."""
    if not isinstance(given, str):
        return given
    try:
        if given.lstrip().startswith("{"):
            return json.loads(given)
        latitude, longitude = map(float, given.split(","))
    except ValueError:
        raise ValueError("write it as LATITUDE,LONGITUDE in degrees, such as -23.5,-46.6") from None
    return {"latitude": latitude, "longitude": longitude}


class ReadOptions(Frozen):
    """Each field settles something that a file can leave open. Most files need none."""

    series: list[Text] = Field(
        default=[],
        max_length=1000,
        description="Keep only these: a series' name, a column's name or a key's value. `*` is a wildcard.",
    )
    regressors: list[Text] = Field(
        default=[],
        max_length=50,
        description="Columns that explain the series, and are not forecast. Rows after a series' last value "
        "give their future. `*` is a wildcard.",
    )
    sheet: Text | None = Field(
        default=None, description="A workbook's sheet (left out: the first with data), or a file in a zip."
    )
    encoding: Text | None = Field(default=None, description="The text's encoding, such as `cp1251`.")
    separator: Literal["comma", "semicolon", "tab", "pipe", "space", "none"] | None = Field(
        default=None, description="What stands between columns; `none` for a single column."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark; the other one then marks thousands."
    )
    missing: list[Text] = Field(
        default=[], max_length=50, description="Further cell values that mean a gap, such as `9999`."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="How to read a date such as 01/02/03."
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None,
        description="Whether a time of day marks the `start` or the `end` of its interval. With `end`, hour "
        "1 is the hour that ends at 01:00.",
    )
    time_column: Text | None = Field(default=None, description="The column that holds the dates.")
    keys: list[Text] = Field(
        default=[], max_length=20, description="The columns that say which series a row belongs to."
    )
    timezone: Annotated[Text, AfterValidator(check_timezone)] | None = Field(
        default=None, description="IANA zone of the local clock, such as `America/Sao_Paulo`."
    )
    start: Annotated[str, Field(max_length=64), AfterValidator(check_stamp)] | None = Field(
        default=None, description="ISO 8601 time of the first value, for a file without dates."
    )
    frequency: Annotated[Text, AfterValidator(canonical_frequency)] | None = Field(
        default=None,
        description="The step, such as `monthly` or `h`. Dated values that fall in one step are averaged.",
    )
    duplicates: Literal["first", "last", "mean", "sum"] | None = Field(
        default=None, description="What to make of several values for one time or step."
    )
    unit: Annotated[str, Field(max_length=32, pattern=r"^[^\x00-\x1f]*$")] | None = Field(
        default=None, description="Of every series, such as `MW`. Left out: that in a column's name, if any."
    )
    screening: Screening = Field(
        default="repair", description=SeriesInput.model_fields["screening"].description
    )
    for_file: list[Annotated[str, Field(max_length=500)]] = Field(
        default=[],
        max_length=200,
        description="An option for one of several files, as in `weather.csv:timezone=UTC`.",
    )
    regressor_roles: Annotated[dict[Text, Role], BeforeValidator(_roles_in)] = Field(
        default={},
        max_length=50,
        description="Such as `available=capacity, vendor=benchmark`. A role is `capacity`, `forecast` or "
        "`benchmark`, and makes its column a regressor.",
    )
    regressors_from: list[Text] = Field(
        default=[],
        max_length=50,
        description="Series whose regressors all the others read too. `*` is a wildcard. A column that would "
        "go to every series then goes to these alone, so a feed stores it once.",
    )
    cumulative: bool | None = Field(
        default=None,
        description="`true` if the values are readings of a register. Results are then its rises.",
    )
    location: Annotated[Location | None, BeforeValidator(_location_in)] = Field(
        default=None, description="Latitude and longitude of every series, such as `-23.5,-46.6`."
    )

    def by_file(self, names: Sequence[str]) -> dict[str, "ReadOptions"]:
        """Return the options for each of the named files, with those of `for_file` applied."""
        changes: dict[str, dict[str, Any]] = {name: {} for name in names}
        for text in self.for_file:
            match = re.fullmatch(rf"(.+):({'|'.join(_FILE_OPTIONS)})=(.+)", text)
            if match is None:
                raise FileError(
                    f"`for_file` has {quoted(text)}; write it as weather.csv:timezone=UTC, with one of "
                    f"{', '.join(_FILE_OPTIONS)}."
                )
            name, option, value = match.groups()
            if name not in changes:
                raise FileError(f"`for_file` names {quoted(name)}, but the files are {listed(names)}.")
            is_list = isinstance(getattr(self, option), list)
            changes[name][option] = [*changes[name].get(option, []), value] if is_list else value
        try:
            checked = {name: ReadOptions(**own) for name, own in changes.items()}
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise FileError(f"`for_file` has a wrong {error['loc'][0]}: {error['msg']}") from None
        return {name: self.having(**own.model_dump(exclude_unset=True)) for name, own in checked.items()}

    def with_roles_as_regressors(self) -> Self:
        """Return the options with every column that has a role among the `regressors`."""
        return self.having(regressors=list(dict.fromkeys([*self.regressors, *self.regressor_roles])))


class ReadLimits(Frozen):
    """The service's limits that bear on a file. The environment counts only through `of`."""

    max_bytes: int = Limits.model_fields["max_body_bytes"].default
    max_series: int = Limits.model_fields["max_series"].default
    max_series_values: int = Limits.model_fields["max_series_values"].default
    max_total_values: int = Limits.model_fields["max_total_values"].default

    @classmethod
    def of(cls, limits: Limits) -> Self:
        return cls(max_bytes=limits.max_body_bytes, **limits.model_dump(include=set(cls.model_fields)))

    @property
    def max_cells(self) -> int:
        """Dates, keys and flags stand beside the values."""
        return max(4 * self.max_total_values, 100_000)

    @property
    def max_unpacked_bytes(self) -> int:
        return 2 * self.max_bytes


class Reading(Frozen):
    series: list[SeriesInput] = Field(description="In the shape that a forecast request takes.")
    notes: list[str] = Field(description="What was assumed, changed or left out.")
    likely_regressors: list[str] = Field(
        default=[],
        description="If `regressors` was left out: the columns that run on past the others, named as that "
        "option takes them. Those of several files have been read as regressors, and those of one file as "
        "series.",
        examples=[["temperature"]],
    )


@dataclass
class Context:
    """One reading's options and limits, the notes made so far, and what is known of a feed."""

    options: ReadOptions
    limits: ReadLimits
    notes: dict[str, list[str]] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)
    likely_regressors: list[str] = field(default_factory=list)  # columns that run on past the others
    cell_count: int = 0  # of the sheet that was read

    @property
    def seconds_a_step(self) -> int | None:
        """The step of less than a day that is asked for or that all series of the feed have, if any."""
        shared = self.memory.feed.shared_step if self.memory.feed else None
        step = Step.of(self.options.frequency) if self.options.frequency else shared
        return step.size if step and step.unit == "second" else None

    def note(self, text: str, *subjects: str) -> None:
        """Subjects given with the same text are listed after it, in one note."""
        self.notes.setdefault(text, []).extend(subjects)

    def written_notes(self) -> list[str]:
        return [f"{text}: {listed(names)}." if names else text for text, names in self.notes.items()]


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(names: Sequence[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more
