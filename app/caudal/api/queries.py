"""These are the query strings of the routes that wait for a job, or list jobs and models."""

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.series import Name
from caudal.storage.tables import Status


class WaitQuery(Frozen):
    wait: float = Field(default=0, ge=0, le=60, description="Seconds to wait for the job to end.")


class PageQuery(Frozen):
    limit: int = Field(default=50, ge=1, le=500)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,18}$", description="A page's `next_cursor`.")
    label: Name | None = None


class JobPageQuery(PageQuery):
    status: Status | None = None
    feed: Name | None = Field(default=None, description="Only the forecasts of the feed with this name.")
    search: Name | None = Field(
        default=None,
        description="Words that must each be in the label, the feed's name, the `headline`'s subject, the "
        "status or the first day forecast, such as `load 25 Dec` or `2026-12-25`.",
    )
