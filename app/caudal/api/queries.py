"""Query strings. Like bodies, they refuse unknown names, so that a misspelt option is never ignored."""

from typing import Annotated, Literal

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.series import Name
from caudal.storage.tables import Status

WHOLE_NUMBERS = r"^[1-9][0-9]{0,5}(,[1-9][0-9]{0,5}){0,49}$"


class WaitQuery(Frozen):
    wait: float = Field(default=0, ge=0, le=60, description="Seconds to wait for the job to end.")


class PageQuery(Frozen):
    limit: int = Field(default=50, ge=1, le=500)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,18}$", description="A page's `next_cursor`.")
    label: Name | None = None


class JobPageQuery(PageQuery):
    status: Status | None = None


class Selection(Frozen):
    series: list[Name] = Field(default=[], description="Repeat it to pick series. Left out: all.")
    variable: Literal["value", "power"] = Field(default="value", description="`power` for wind power.")


class PathsQuery(Selection):
    reduce: int | None = Field(default=None, ge=1, le=1_000_000, description="Keep this many weighted paths.")
    format: Literal["json", "csv"] = "json"


class TreeQuery(Selection):
    branching: str = Field(pattern=WHOLE_NUMBERS, description="Children of a node at each stage: `3,2,2`.")
    stage_ends: str | None = Field(
        default=None, pattern=WHOLE_NUMBERS, description="Last step of each stage: `1,6,12`."
    )


class RiskQuery(Selection):
    alpha: float = Field(default=0.05, ge=0.0001, le=0.5, description="The tail's probability.")
    quantiles: list[Annotated[float, Field(ge=0.0001, le=0.9999)]] = Field(
        default=[0.05, 0.5, 0.95], max_length=199, description="Repeat it for each level."
    )
    below: float | None = Field(default=None, description="Also give the probability of falling below this.")
    above: float | None = Field(default=None, description="Also give the probability of rising above this.")


class ValidationQuery(Selection):
    first_step: int = Field(default=1, ge=1, le=1_000_000, description="Compare from this step on.")


def whole_numbers(text: str) -> list[int]:
    return [int(part) for part in text.split(",")]
