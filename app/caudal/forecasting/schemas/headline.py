"""The few facts about a forecast by which a list names it, so that no list has to open a result."""

from collections.abc import Iterable
from datetime import date
from typing import Self

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.delivery import Adjustment
from caudal.forecasting.schemas.results import ForecastResult, SeriesResult


class Headline(Frozen):
    """What a forecast is of, which times it covers, and whether anything in it needs a look."""

    subject: str = Field(description="The name of its only series, or their count.")
    start: str | None = Field(
        description="The first time forecast, on its series' clock; null without dates."
    )
    end: str | None = Field(description="The last time forecast.")
    monthly: bool = Field(default=False, description="Whether its steps are months or longer.")
    what_if: bool = Field(description="Whether it changes an outlook.")
    failed_series: int = Field(description="Series that have no forecast.")
    cautioned_series: int = Field(description="Series that have `cautions`.")
    first_problem: str | None = Field(description="The first of those errors, or else of those cautions.")

    @classmethod
    def of(cls, result: ForecastResult, changes: Iterable[Adjustment]) -> Self:
        """Return the headline of a result, whose request made these `changes` to the outlook."""
        series = result.series
        errors = [f"{one.name}: {one.error}" for one in series if one.error]
        cautions = [f"{one.name}: {one.cautions[0]}" for one in series if one.cautions]
        return cls(
            subject=series[0].name if len(series) == 1 else f"{len(series):,} series",
            start=min((one.timestamps[0] for one in series if one.timestamps), default=None),
            end=max((one.timestamps[-1] for one in series if one.timestamps), default=None),
            monthly={_is_monthly(one) for one in series if one.timestamps} == {True},
            what_if=any(change.add != 0 or change.multiply != 1 for change in changes),
            failed_series=len(errors),
            cautioned_series=len(cautions),
            first_problem=next(iter([*errors, *cautions]), None),
        )


def _is_monthly(series: SeriesResult) -> bool:
    """Return whether a series' steps are at least 28 days long, as its history or its forecast shows."""
    stamps = max(series.timestamps or [], (series.history and series.history.timestamps) or [], key=len)
    days = [date.fromisoformat(stamp[:10]) for stamp in stamps[:2]]
    return len(days) == 2 and (days[1] - days[0]).days >= 28
