"""These are the options of the documents that `views` writes, which the API takes as query strings.

Like bodies, they refuse unknown names, so that a misspelt option is never ignored.
"""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from caudal.files.export import Format, FormatOrRows, Layout
from caudal.files.export.newave import FIRST_YEAR
from caudal.forecasting.base import Frozen
from caudal.forecasting.scenarios.periods import Statistic
from caudal.forecasting.schemas.series import Name
from caudal.forecasting.timeparse import EARLIEST_YEAR, LATEST_YEAR, canonical_frequency

WHOLE_NUMBERS = r"^[1-9][0-9]{0,5}(,[1-9][0-9]{0,5}){0,49}$"
ROWS_DESCRIPTION = "`json` is a nested document. The others are a table; `rows` is JSON with flat rows."

Level = Annotated[float, Field(ge=0.0001, le=0.9999)]


class SeriesQuery(Frozen):
    series: list[Name] = Field(default=[], description="Repeat it to pick series or totals. Left out: all.")


class TableQuery(SeriesQuery):
    format: Format = Field(default="csv", description="`json` gives a flat object for each row.")
    layout: Layout = Field(
        default="long", description="`wide` has a row for each step, and columns such as `load:point`."
    )


class Selection(SeriesQuery):
    variable: Literal["value", "power"] = Field(default="value", description="`power` for wind power.")


class PathsQuery(Selection):
    reduce: int | None = Field(default=None, ge=1, le=1_000_000, description="Keep this many weighted paths.")
    format: FormatOrRows = Field(default="json", description=ROWS_DESCRIPTION)
    layout: Layout = Field(default="long", description="Of a table. `wide` has a column for each path.")


class SummaryQuery(Selection):
    format: Format | None = Field(
        default=None, description="Gives a table; `json` has flat rows. Left out: a nested JSON document."
    )


class PeriodsQuery(SummaryQuery):
    period: Annotated[str, Field(max_length=32), AfterValidator(canonical_frequency)] = Field(
        description="A frequency: `D`, `W` (to Sunday), `W-FRI`, `MS`, `YS-OCT` (from October).",
        examples=["D"],
    )
    statistic: Statistic = Field(
        default="mean", description="`integral` adds each value times its step's hours: MWh from MW."
    )
    months: str | None = Field(
        default=None,
        pattern=r"^([1-9]|1[0-2])(,([1-9]|1[0-2])){0,11}$",
        description="Count only these months, as for a wet season: `12,1,2,3,4` with `period=YS-DEC`.",
    )
    quantiles: list[Level] = Field(
        default=[], max_length=199, description="Repeat it for each level. Left out: the forecast's."
    )


class VazoesQuery(SeriesQuery):
    path: int = Field(default=0, ge=0, le=1_000_000, description="The path that follows the history, from 0.")
    gauge: list[Annotated[str, Field(max_length=204, pattern=r"^.+:[0-9]{1,3}$")]] = Field(
        default=[], description="`NAME:NUMBER`, repeated, for series whose names do not start with a number."
    )
    width: int | None = Field(
        default=None, ge=1, description="Gauges in a record: 320 or 600. Left out: 320 if they fit."
    )
    first_year: int = Field(
        default=FIRST_YEAR, ge=EARLIEST_YEAR, le=LATEST_YEAR, description="The file starts in its January."
    )


class TreeQuery(SummaryQuery):
    branching: str = Field(pattern=WHOLE_NUMBERS, description="Children of a node at each stage: `3,2,2`.")
    stage_ends: str | None = Field(
        default=None, pattern=WHOLE_NUMBERS, description="Last step of each stage: `1,6,12`."
    )


class RiskQuery(SummaryQuery):
    alpha: float = Field(default=0.05, ge=0.0001, le=0.5, description="The tail's probability.")
    quantiles: list[Level] = Field(
        default=[0.05, 0.5, 0.95], max_length=199, description="Repeat it for each level."
    )
    below: float | None = Field(default=None, description="Also give the probability of falling below this.")
    above: float | None = Field(default=None, description="Also give the probability of rising above this.")


class ValidationQuery(Selection):
    first_step: int = Field(default=1, ge=1, le=1_000_000, description="Compare from this step on.")


def whole_numbers(text: str) -> list[int]:
    """Return the numbers in a comma-separated text such as `3,2,2`."""
    return [int(part) for part in text.split(",")]
