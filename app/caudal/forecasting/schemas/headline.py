"""The few facts about a forecast by which a list names it, so that no list has to open a result."""

from typing import Self

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.results import ForecastResult


class Headline(Frozen):
    """What a forecast is of, which times it covers, and whether anything in it needs a look."""

    subject: str = Field(description="The name of its only series, or their count.")
    start: str | None = Field(
        description="The first time forecast, on its series' clock; null without dates."
    )
    end: str | None = Field(description="The last time forecast.")
    what_if: bool
    failed_series: int = Field(description="Series that have no forecast.")
    cautioned_series: int = Field(description="Series that have `cautions`.")
    first_problem: str | None = Field(description="The first of those errors, or else of those cautions.")

    @classmethod
    def of(cls, result: ForecastResult, what_if: bool) -> Self:
        """Return the headline of a result."""
        series = result.series
        errors = [f"{one.name}: {one.error}" for one in series if one.error]
        cautions = [f"{one.name}: {one.cautions[0]}" for one in series if one.cautions]
        return cls(
            subject=series[0].name if len(series) == 1 else f"{len(series):,} series",
            start=min((one.timestamps[0] for one in series if one.timestamps), default=None),
            end=max((one.timestamps[-1] for one in series if one.timestamps), default=None),
            what_if=what_if,
            failed_series=len(errors),
            cautioned_series=len(cautions),
            first_problem=next(iter([*errors, *cautions]), None),
        )
