"""The calendar periods that a forecast is asked for, and the changes to its outlook that a what-if makes."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.series import Number
from caudal.forecasting.timeparse import canonical_frequency


def _calendar_period(text: str) -> str:
    period = canonical_frequency(text)
    if period.lstrip("0123456789") == "B":
        raise ValueError("business days are not calendar periods; use D or W")
    return period


def _time_of_day(text: str) -> str:
    hour, _, minute = text.strip().partition(":")
    if not (hour.isdecimal() and minute.isdecimal() and int(hour) < 24 and int(minute) < 60):
        raise ValueError(f"{text!r} is not a time of day; write it as 12:00, on the series' own clock")
    return f"{int(hour):02}:{int(minute):02}"


TimeOfDay = Annotated[str, Field(max_length=8), AfterValidator(_time_of_day)]


class Delivery(Frozen):
    """Whole calendar periods to forecast, such as tomorrow or next week, on each series' own clock."""

    period: Annotated[str, Field(max_length=32), AfterValidator(_calendar_period)] = Field(
        description="A frequency: `D`, `W-SAT` (weeks that end on a Saturday), `MS`."
    )
    first: int = Field(
        default=1,
        ge=0,
        le=1000,
        strict=True,
        description="Counted from the period that holds the issue: 1 is the next, and 0 the rest of it.",
    )
    count: int = Field(default=1, ge=1, le=1000, strict=True, description="How many periods.")
    gate_closure: TimeOfDay | None = Field(
        default=None,
        description="Such as `12:00`: when the forecast is due, on the last day of the period of its issue.",
    )

    @model_validator(mode="after")
    def _gate_needs_days(self) -> Self:
        if self.gate_closure and self.period.endswith(("h", "min")):
            raise ValueError("gate_closure is a time of day, so it needs a period of days or longer")
        return self


class DeliveryTimes(Frozen):
    """When a delivery was forecast, and with how much notice. Times are on the series' own clock."""

    issued_at: str
    gate_closure: str | None = Field(description="When the gate closes; null if the request names none.")
    after_gate: bool = Field(description="Whether the issue came later than that.")
    lead_steps: int = Field(description="Steps between the history and the delivery, which are left out.")


class Adjustment(Frozen):
    """A change to a regressor's coming values: each is multiplied first, and then added to."""

    add: Number = Field(default=0, description="In the regressor's own unit.")
    multiply: Number = 1

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give add or multiply")
        return self
