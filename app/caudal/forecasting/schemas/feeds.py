"""What callers send to a feed, and what they learn of its data and its accuracy."""

from datetime import timedelta
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from caudal.forecasting.base import Frozen
from caudal.forecasting.methods.presets import Method
from caudal.forecasting.schemas.delivery import Adjustment, TimeOfDay
from caudal.forecasting.schemas.requests import ForecastOptions, Steps
from caudal.forecasting.schemas.results import BandStatistics, Compared, Statistics, Suspect
from caudal.forecasting.schemas.series import Name, SeriesInput, Values
from caudal.forecasting.schemas.unattended import KeepHistory, Schedule, Webhook
from caudal.forecasting.timeparse import check_stamp, parse_stamp

Stamp = Annotated[str, Field(max_length=64), AfterValidator(check_stamp)]
Period = Literal["day", "week", "month", "year"]
Delay = Annotated[
    timedelta,
    Field(
        ge=timedelta(days=-7),
        le=timedelta(days=366),
        description="A value that came in bulk counts as known so long after its step ended: an ISO 8601 "
        "duration such as `PT2H`. It is negative for a value that is published ahead, as prices are.",
    ),
]


class FeedOptions(ForecastOptions):
    """The options of a feed's forecasts. `issued_at` and `what_if` belong to one forecast instead."""

    reads_values_ahead: ClassVar[bool] = True

    challengers: list[Method] = Field(
        default=[],
        max_length=5,
        description="Further methods, run after every forecast on the same data. Accuracy lists them under "
        "`compared`.",
    )
    refit_after: Steps | None = Field(
        default=None,
        description="Fit again after this many steps of new data. Left out: 30 days of hours or minutes, "
        "13 weeks of days or weeks, a year of months, or a quarter of the history if that is less.",
    )
    calibrate_bands: bool = Field(
        default=True,
        description="Widen or narrow the bands by how the feed's own forecasts fared. false leaves them as "
        "the model gives them.",
    )
    keep_scenarios: int = Field(
        default=3, ge=0, le=100_000, strict=True, description="The latest forecasts that keep their paths."
    )
    keep_results: int | None = Field(
        default=None,
        ge=1,
        le=100_000,
        strict=True,
        description="Keep the jobs of so many forecasts that succeeded, and as many other jobs. Older ones "
        "are deleted, but not their scores. Left out: all are kept.",
    )
    keep_history: KeepHistory = None
    schedule: Schedule | None = None
    webhook: Webhook | None = None


class FeedSeriesInput(SeriesInput):
    """Values with their times. Other fields are kept until they are sent again."""

    values: Values = Field(default=[], description="Left out, or all null: an outlook of the regressors.")
    available_at: Stamp | None = Field(
        default=None, description="In place of the request's. Entries that give it may share a name."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start is not None and self.timestamps is not None:
            raise ValueError("give start or timestamps, not both")
        if (self.values or self.regressors) and not (self.start or self.timestamps):
            raise ValueError("a feed keeps values by time; give start, or timestamps")
        if self.values and self.timestamps and len(self.timestamps) != len(self.values):
            raise ValueError(
                f"timestamps has {len(self.timestamps)} entries but values has {len(self.values)}"
            )
        if self.power and len(self.power.values) != len(self.values):
            raise ValueError(
                f"power.values has {len(self.power.values)} entries but values has {len(self.values)}"
            )
        return self


class Availability(Frozen):
    available_at: Stamp | None = Field(
        default=None,
        description="When these numbers became known; without an offset, on each series' clock. Left out: "
        "now. They replace nothing that became known later.",
    )


class ObservationsRequest(Availability):
    series: list[FeedSeriesInput] = Field(min_length=1, fail_fast=True)
    nulls: Literal["withdraw", "skip"] = Field(
        default="withdraw", description="A null is a gap that replaces what is held, or counts as not sent."
    )


class FeedForecastRequest(Frozen):
    refit: bool | Literal["later"] = Field(
        default=False,
        description="false fits first if that is due, and true in any case. `later` forecasts at once from "
        "the last good model, and leaves the refits that are due to the background.",
    )
    label: Name | None = Field(default=None, description="Left out: the feed's.")
    issued_at: Stamp | None = Field(
        default=None,
        description="Forecast as of this time, from what was available then. It is not scored as live. "
        "Left out: now.",
    )
    delay: Delay = timedelta(0)
    what_if: dict[Name, Adjustment] = Field(
        default={},
        max_length=50,
        description='By regressor: a change to its outlook, such as `{"add": 3}`. The feed keeps nothing of '
        "this forecast.",
    )
    contributions: bool | None = Field(default=None, description="Left out: as the feed's options say.")

    @model_validator(mode="after")
    def _delay_needs_a_time(self) -> Self:
        if self.delay and not self.issued_at:
            raise ValueError("delay applies to a forecast with issued_at; give that, or leave it out")
        if self.refit == "later" and self.issued_at:
            raise ValueError("refit: later is for live forecasts; leave out issued_at, or refit")
        return self


class ReplayRequest(Frozen):
    """A request to play the feed's routine over the history that it holds."""

    start: Stamp = Field(description="The day of the first issue, on each series' clock.")
    end: Stamp = Field(description="The day of the last issue. A month, or a year, counts in full.")
    at: TimeOfDay = Field(
        default="10:00",
        description="The time of each issue: on the last day of each period of a delivery, or else on the "
        "first day of each day or longer step.",
    )
    delay: Delay = timedelta(0)
    series: list[Name] = Field(
        default=[], description="Replay the feed as if it had only these. Left out: all."
    )
    label: Name | None = Field(default=None, description="Left out: the feed's.")


class SeriesReceipt(Frozen):
    name: str
    added: int = Field(description="Values at times that had none.")
    changed: int = Field(description="Values that were corrected or withdrawn.")
    unchanged: int
    regressors_changed: int = Field(
        description="Values of regressors, paths and power that are new or differ."
    )
    archived: int = Field(
        description="Numbers that were kept for their `available_at`, behind others that became known later."
    )
    first_touched: str | None = Field(
        description="The first time for which a value or a regressor was sent; null if none was."
    )
    last_touched: str | None = Field(description="The last such time.")
    end: str = Field(description="Time of the series' last value, from now on.")
    suspects: list[Suspect] = Field(description="Among the added and changed values, newest first.")
    drift: str | None = Field(description="As in the feed's accuracy.")
    warnings: list[str]

    def followed_by(self, later: Self) -> Self:
        """Return the receipt for this entry of a request and a later one of the same series together."""
        counts = ("added", "changed", "unchanged", "regressors_changed", "archived")
        ends = (self.first_touched, self.last_touched, later.first_touched, later.last_touched)
        touched = sorted(filter(None, ends), key=lambda stamp: parse_stamp(stamp).replace(tzinfo=None))
        return later.having(
            **{name: getattr(self, name) + getattr(later, name) for name in counts},
            first_touched=touched[0] if touched else None,
            last_touched=touched[-1] if touched else None,
            suspects=later.suspects + self.suspects,
            warnings=list(dict.fromkeys(self.warnings + later.warnings)),
        )


class Receipt(Frozen):
    revision: int = Field(description="Of the feed's data. It rises with each request that changes any.")
    series: list[SeriesReceipt]
    notes: list[str] = Field(description="What was assumed in reading a file, and what was left out.")
    warnings: list[str] = Field(default=[], description="The limits on its size that the feed is nearing.")


class Observations(Frozen):
    revision: int
    series: list[SeriesInput] = Field(
        description="As a forecast request takes them. Those with no time in the range are left out."
    )


class PeriodAccuracy(Frozen):
    """The forecasts for the times in one calendar period."""

    timestamp: str = Field(description="The period's first day, on the series' own clock.")
    count: int
    me: float | None
    mae: float | None
    mape: float | None
    crps: float | None
    coverage: dict[str, float]


class SeriesAccuracy(Frozen):
    name: str
    unit: str | None
    forecasts: int = Field(description="Issued forecasts with at least one step scored.")
    adherence: BandStatistics = Field(
        description="Over every step whose value has arrived, as last corrected. Of a delivery, only the "
        "last forecast before the gate closure counts."
    )
    baselines: dict[str, Statistics] = Field(description="At the same origins and steps.")
    benchmarks: dict[str, Compared] = Field(
        default={}, description="The regressors whose role is `forecast` or `benchmark`, as they stood then."
    )
    compared: dict[str, Compared] = Field(default={}, description="The feed's `challengers`.")
    power: "SeriesAccuracy | None" = Field(default=None, description="The scores of a wind series' power.")
    backtest: BandStatistics | None = Field(description="What the current model's backtest promised.")
    drift: str | None = Field(
        description="How the last errors in the range have left what the backtest makes likely; null if not."
    )
    period: Period
    over_time: list[PeriodAccuracy]


class Accuracy(Frozen):
    series: list[SeriesAccuracy] = Field(description="In the order in which they were added.")
    totals: list[SeriesAccuracy] = []
    warnings: list[str] = Field(default=[], description="What a replay assumed, and what was not scored.")
