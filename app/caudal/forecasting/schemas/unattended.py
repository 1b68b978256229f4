"""These are the options that let a feed run unattended: its schedule, its webhook and its history."""

from datetime import timedelta
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.timeparse import check_timezone

EventType = Literal["forecast.succeeded", "forecast.failed", "accuracy.drifted", "data.stale"]
KeepHistory = Annotated[
    timedelta | None,
    Field(
        ge=timedelta(days=1),
        le=timedelta(days=365_000),
        description="How far back from each series' last value its observations are kept, as an ISO 8601 "
        "duration such as `P3Y`. Older ones are deleted, with their scores. Left out: nothing is dropped.",
    ),
]


class Schedule(Frozen):
    """The times at which the service forecasts from the feed by itself."""

    cron: str = Field(
        max_length=200,
        description="Five fields: minute, hour, day of the month, month and day of the week.",
        examples=["0 10 * * *"],
    )
    timezone: Annotated[str, Field(max_length=64), AfterValidator(check_timezone)] = Field(
        default="UTC", description="The clock that `cron` is read on.", examples=["Europe/Paris"]
    )


class Webhook(Frozen):
    """Where the feed's events are posted, signed as Standard Webhooks specifies."""

    url: str = Field(
        max_length=2000,
        description="Its host must be in `CAUDAL_WEBHOOK_HOSTS`.",
        examples=["https://dispatch.example/caudal"],
    )
    events: list[EventType] = Field(
        default=list(get_args(EventType)), min_length=1, max_length=20, description="Left out: all four."
    )
    stale_after: timedelta | None = Field(
        default=None,
        gt=timedelta(0),
        le=timedelta(days=36_500),
        description="The age of a series' last value that raises `data.stale`, as an ISO 8601 duration such "
        "as `PT6H`. Left out: three of the series' steps, or two days if that is longer.",
    )
