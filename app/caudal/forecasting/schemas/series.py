"""The schema of a time series as callers send it, and the rules for naming series."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictFloat, model_validator

from caudal.forecasting.base import ForecastError, Frozen
from caudal.forecasting.timeparse import canonical_frequency, check_stamp, check_timezone

LARGEST_VALUE = 1e30  # scenarios are stored as 32-bit floats, which end at 3e38
MAX_NAME_LENGTH = 200
MAX_REGRESSORS = 50  # of one series


def _storable(text: str) -> str:
    """Refuse text that Postgres cannot store, or that would break a line of a table."""
    if any(char < " " or "\ud800" <= char <= "\udfff" for char in text):
        raise ValueError("holds a control character, such as NUL or a line break; remove it")
    return text


def _in_range(values: list[float | None]) -> list[float | None]:
    if max(map(abs, filter(None, values)), default=0) > LARGEST_VALUE:
        raise ValueError(f"holds a value beyond {LARGEST_VALUE:g}; send null for a gap, or use a larger unit")
    return values


def _not_categories(values: object) -> object:
    kinds = set(map(type, values)) if isinstance(values, list) else set()
    if bool in kinds:
        raise ValueError("holds true or false; encode them as 1 and 0")
    if isinstance(values, list) and str in kinds:
        text = next(value for value in values if isinstance(value, str))
        raise ValueError(
            f"holds the text {text[:40]!r}; send numbers without quotes, and encode categories as one "
            "regressor for each, with 1 where it applies and 0 elsewhere"
        )
    return values


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_storable)]
Number = Annotated[StrictFloat, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Values = Annotated[list[StrictFloat | None], Field(fail_fast=True), AfterValidator(_in_range)]
Screening = Literal["repair", "flag", "off"]
Role = Literal["capacity", "forecast", "benchmark"]
SeasonLength = Annotated[int, Field(ge=1, le=500_000)]


class Bounds(Frozen):
    """Limits, in the series' unit, that hold for every point, quantile and path."""

    lower: Number | Literal["auto"] | None = Field(
        default="auto", description="`auto`: 0 if the history is never negative. null: no lower bound."
    )
    upper: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if isinstance(self.lower, float | int) and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must be less than upper")
        return self


class PowerHistory(Frozen):
    """The power that a turbine or farm produced at each of a series' wind speeds."""

    values: Values = Field(description="One for each wind speed; null is a gap.")
    capacity: Annotated[Number, Field(gt=0)] | None = Field(
        default=None, description="Left out: the largest power in the history."
    )


class Location(Frozen):
    """A place on the earth, which gives the sun's position."""

    latitude: StrictFloat = Field(ge=-90, le=90, description="Degrees north; south is negative.")
    longitude: StrictFloat = Field(ge=-180, le=180, description="Degrees east; west is negative.")


def check_roles(roles: Mapping[str, Role], regressors: Collection[str]) -> None:
    """Raise ForecastError if a role belongs to none of the `regressors`, or if several are the capacity."""
    if strays := [name for name in roles if name not in regressors]:
        raise ForecastError(
            f"regressor_roles: no regressor is named {strays[0]!r}; the names are {list(regressors)[:20]}"
        )
    capacities = [name for name, role in roles.items() if role == "capacity"]
    if len(capacities) > 1:
        raise ForecastError(
            f"regressor_roles: {capacities} are each the capacity; send one, with their least at each step"
        )


class SeriesInput(Frozen):
    """One time series. Its times come from `start` and `frequency` or from `timestamps`, or it has none."""

    name: Name | None = Field(default=None, description="Left out: series_1, series_2 and so on.")
    values: Values = Field(min_length=1, description="Oldest first; null is a gap.")
    start: Annotated[str, Field(max_length=64), AfterValidator(check_stamp)] | None = Field(
        default=None, description="ISO 8601 date or time of the first value."
    )
    frequency: Annotated[str, Field(max_length=32), AfterValidator(canonical_frequency)] | None = Field(
        default=None, description="A pandas alias (`MS`, `h`, `30min`) or a plain word (`monthly`)."
    )
    timestamps: list[Annotated[str, Field(max_length=64)]] | None = Field(
        default=None, fail_fast=True, description="ISO 8601, one for each value, in any order."
    )
    timezone: Annotated[str, Field(max_length=64), AfterValidator(check_timezone)] | None = Field(
        default=None, description="IANA zone whose clock sets the daily shape, such as `America/Sao_Paulo`."
    )
    season_length: SeasonLength | Annotated[list[SeasonLength], Field(max_length=4)] | None = Field(
        default=None, description="Overrides the seasons that the frequency implies; 1 means none."
    )
    bounds: Bounds | None = None
    regressors: dict[Name, Annotated[Values, BeforeValidator(_not_categories)]] = Field(
        default={},
        max_length=MAX_REGRESSORS,
        description="By name: numbers that cover the history and run on as far as their future is known. "
        "Steps that one does not reach, or is null for to its end, are unknown.",
    )
    regressor_paths: dict[Name, Annotated[list[Values], Field(min_length=1, max_length=200)]] = Field(
        default={},
        max_length=50,
        description="By regressor: several futures (a weather ensemble), each from the first forecast step. "
        "Member i of every regressor and series belongs to the same weather.",
    )
    regressor_roles: dict[Name, Role] = Field(
        default={},
        max_length=50,
        description="By regressor. `capacity`: the most that the series can be at each step, in its unit. "
        "`forecast`: someone else's forecast of the series, which is read. `benchmark`: one that is not.",
    )
    regressors_from: list[Name] = Field(
        default=[],
        max_length=MAX_REGRESSORS,
        description="Other series whose regressors this one reads too, matched by time, under names such as "
        "`north.temperature`. Shared weather is then sent once. Regressors with a role are not shared.",
    )
    cumulative: bool = Field(
        default=False,
        description="The values are readings of a register, such as a meter's. Results are amounts for each "
        "step: the rise since the reading before.",
    )
    location: Location | None = Field(default=None, description="Where the plant or the load is.")
    screening: Screening = Field(
        default="repair", description="Suspect readings are modelled as gaps, only named, or not looked for."
    )
    unit: Annotated[str, Field(max_length=32), AfterValidator(_storable)] | None = Field(
        default=None, description="Such as `MW` or `m3/s`, for reports."
    )
    power: PowerHistory | None = Field(
        default=None, description="Marks the series as wind speed, and adds a power forecast to its result."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start is not None and self.timestamps is not None:
            raise ValueError("give start or timestamps, not both")
        if self.start is not None and self.frequency is None:
            raise ValueError("start needs a frequency, such as 'monthly' or 'h'")
        for field, other in (
            ("timestamps", self.timestamps),
            ("power.values", self.power and self.power.values),
        ):
            if isinstance(other, list) and len(other) != len(self.values):
                raise ValueError(f"{field} has {len(other)} entries but values has {len(self.values)}")
        _same_members([self])
        return self


class ModelObservations(SeriesInput):
    """Newer values of a series that a stored model has, or only the coming values of its regressors."""

    outlook_only: bool = Field(
        default=False,
        description="The rows are yet to come, and give only the regressors: every value is null. "
        "The forecast then starts at the first row that the model does not have, and not after the last.",
    )

    @model_validator(mode="after")
    def _outlook_has_no_values(self) -> Self:
        observed = self.values + (self.power.values if self.power else [])
        if self.outlook_only and any(value is not None for value in observed):
            raise ValueError("outlook_only is for rows that are yet to come; send null for every value")
        return self


def _same_members(series: Sequence[SeriesInput]) -> None:
    """Raise ForecastError unless all weather ensembles have the same number of members."""
    counts = sorted({len(members) for one in series for members in one.regressor_paths.values()})
    if len(counts) > 1:
        raise ForecastError(
            f"regressor_paths have {counts[0]} and {counts[-1]} members; give all the same number, "
            "since member i of each is the same weather"
        )


def named(series: Sequence[SeriesInput]) -> list[SeriesInput]:
    """Return the series, with series_1, series_2 and so on for those that have no name.

    It raises ForecastError if two share a name, or if their ensembles differ in size.
    """
    _same_members(series)
    result = [
        one if one.name else one.having(name=f"series_{number}") for number, one in enumerate(series, start=1)
    ]
    for name, count in Counter(one.name for one in result).items():
        if count > 1:
            raise ForecastError(f"{count} series are named {name!r}; give each a name of its own")
    return result


def matched(observations: Sequence[SeriesInput], names: Sequence[str]) -> dict[str, SeriesInput]:
    """Return the observations by the name of the series that each one continues.

    One series of observations for one name needs no name itself. An unknown name raises ForecastError.
    """
    if len(observations) == len(names) == 1 and observations[0].name is None:
        return {names[0]: observations[0]}
    by_name = {str(one.name): one for one in named(observations)}
    if unknown := [name for name in by_name if name not in names]:
        raise ForecastError(
            f"observations: no series is named {unknown[0]!r}; the names are {list(names[:20])}"
        )
    return by_name


def _with_valid_roles(series: list[SeriesInput]) -> list[SeriesInput]:
    for one in series:
        check_roles(one.regressor_roles, one.regressors)
    return series


SeriesList = Annotated[
    list[SeriesInput],
    Field(min_length=1, fail_fast=True),
    AfterValidator(named),
    AfterValidator(_with_valid_roles),
]
