"""The queries that feeds take, and the replies about a feed itself."""

from uuid import UUID

from pydantic import BaseModel, Field

from caudal.api.replies import Moment, Page
from caudal.api.unattended import ScheduleState, WebhookState
from caudal.files.export import Format, FormatOrRows
from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.feeds import FeedOptions, Period, Stamp
from caudal.forecasting.schemas.series import Name, Role
from caudal.interface.queries import ROWS_DESCRIPTION


class FeedPageQuery(Frozen):
    limit: int = Field(default=50, ge=1, le=500)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,18}$", description="A page's `next_cursor`.")


class RangeQuery(Frozen):
    series: list[Name] = Field(default=[], description="Repeat it to pick series. Left out: all.")
    start: Stamp | None = Field(
        default=None, description="The first time; without an offset, on the series' clock."
    )
    end: Stamp | None = Field(default=None, description="The last time. A date, or a month, counts in full.")


class ObservationsQuery(RangeQuery):
    format: FormatOrRows = Field(default="json", description=ROWS_DESCRIPTION)


class RemovalQuery(RangeQuery):
    series: list[Name] = Field(min_length=1, description="Repeat it for each series.")
    regressor: Name | None = Field(default=None, description="Remove only this regressor's values.")


class AccuracyQuery(RangeQuery):
    period: Period | None = Field(
        default=None, description="Of `over_time`. Left out: the shortest that gives at most 60."
    )


class IssuedQuery(Frozen):
    format: Format = Field(default="csv", description="`json` gives a flat object for each row.")
    scored: bool = Field(default=False, description="Keep only the rows that accuracy counts.")
    series: list[Name] = Field(default=[], description="Repeat it to pick series or totals. Left out: all.")


class IssuedRangeQuery(IssuedQuery, RangeQuery):
    pass


class FeedSummary(BaseModel):
    id: UUID = Field(description="Stands for the name at `/metrics`, if the service has keys.")
    name: str
    series_names: list[str]
    revision: int = Field(description="Of its data. It rises with each request that changes any.")
    model_id: UUID | None = Field(description="The current model.")
    created_at: Moment
    updated_at: Moment = Field(description="When its data or its options last changed.")


class FeedSeries(BaseModel):
    name: str
    start: str
    end: str
    frequency: str | None
    timezone: str | None
    unit: str | None
    regressors: dict[str, str] = Field(description="By name: the last time that was sent.")
    regressors_from: list[str] = Field(description="The series whose regressors it reads too.")
    regressor_roles: dict[str, Role] = Field(description="Of those regressors that have one.")
    fitted_until: str | None = Field(description="Time of the last value that its model was fitted to.")
    refit_error: str | None = Field(description="Why its last fit failed or was declined, if it was.")
    drift: str | None


class Feed(FeedSummary):
    options: FeedOptions
    series: list[FeedSeries]
    size: int = Field(description="The values that it holds, those of regressors included.")
    warnings: list[str] = Field(description="The limits on its size that it is nearing.")
    schedule: ScheduleState | None
    webhook: WebhookState | None


class FeedPage(Page):
    items: list[FeedSummary]
