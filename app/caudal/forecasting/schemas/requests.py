"""The bodies of the requests that forecast and score.

A request's options are a class of their own, without the series, because a process is sent the options and
only the one series that it works on.
"""

from datetime import date
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator
from pydantic_core import PydanticCustomError

from caudal.forecasting.base import Frozen
from caudal.forecasting.holidays import check_calendar
from caudal.forecasting.methods.presets import Method
from caudal.forecasting.schemas.delivery import Adjustment, Delivery
from caudal.forecasting.schemas.scenarios import Sampler
from caudal.forecasting.schemas.series import ModelObservations, Name, Number, SeriesInput, SeriesList
from caudal.forecasting.timeparse import check_stamp

DEFAULT_SCENARIOS = 1024
BACKTEST_QUANTILE_VALUES = 1_000_000  # by default in a whole result, where they take about 9 MB

Steps = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
Levels = Annotated[
    list[Annotated[float, Field(ge=0.0001, le=0.9999)]],
    Field(max_length=199),
    AfterValidator(lambda levels: sorted(set(levels))),
]
BandFactors = Annotated[list[Annotated[Number, Field(ge=0.01, le=100)]], Field(min_length=1, fail_fast=True)]


class ScenarioOptions(Frozen):
    """How many joint sample paths to draw, and with which sampler."""

    count: Steps | None = Field(
        default=None, description="Left out: 1,024, or fewer where that would pass the service's limit."
    )
    sampler: Sampler | None = Field(
        default=None, description="Left out: `hybrid` for `ssa_wavelet_minimax`, otherwise `sobol`."
    )


class BacktestOptions(Frozen):
    """The rolling-origin backtest on the end of the history. Sizes are in steps."""

    test_size: Steps | None = Field(default=None, description="Left out: the last 10% of the history.")
    horizon: Steps | None = Field(default=None, description="Left out: the request's horizon.")
    step: Steps | None = Field(
        default=None,
        description="Distance between origins; for a delivery, rounded to whole periods. Left out: "
        "enough for at most 200 origins, or 400 deliveries.",
    )
    refit_every: Steps | None = Field(
        default=None, description="Fit again after this many origins. Left out: fit once."
    )
    protocol: Literal["causal", "whole_series"] = Field(
        default="causal", description="`whole_series` adds the look-ahead audit; all else stays causal."
    )
    compare: list[Method] = Field(
        default=[], max_length=20, description="Further methods to score at the same origins."
    )
    max_quantile_values: int | None = Field(
        default=None,
        ge=0,
        le=BACKTEST_QUANTILE_VALUES,
        strict=True,
        exclude_if=lambda value: value is None,  # so that the digest of a stored feed's options holds
        description="The result gives each series' quantiles from as many of the last origins as fit in this "
        "many values. Left out: the series share 1,000,000; a feed gives none.",
    )


class OutputOptions(Frozen):
    """The outputs that a forecast is asked for, whether it comes from a new fit or a stored model."""

    # Whether a value that was sent is known at the issue although its step has not ended, as today's
    # day-ahead prices are. Only a feed can tell, since it records when each value became available.
    reads_values_ahead: ClassVar[bool] = False

    delivery: Delivery | None = Field(
        default=None, description='Calendar periods to forecast, in place of `horizon`: `{"period": "D"}`.'
    )
    horizon: Steps | None = Field(
        default=None, validate_default=True, description="Steps to forecast. Give this or `delivery`."
    )
    issued_at: Annotated[str, Field(max_length=64), AfterValidator(check_stamp)] | None = Field(
        default=None,
        description="ISO 8601 time of the issue; without an offset, on each series' clock. No value whose "
        "step ends later is read. Left out: the end of each history.",
    )
    what_if: dict[Name, Adjustment] = Field(
        default={},
        max_length=50,
        description='By regressor: a change to its outlook for this forecast alone, such as `{"add": 3}`.',
    )
    quantiles: Levels = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
    scenarios: ScenarioOptions | None = Field(default=ScenarioOptions(), description="null keeps no paths.")
    totals: dict[Name, Annotated[dict[Name, Number], Field(min_length=1)]] = Field(
        default={},
        max_length=100,
        description='Weighted sums of the joint paths, by name: `{"net_load": {"load": 1, "wind": -1}}`.',
    )
    components: bool = Field(
        default=False, description="Give each component of a decomposed method: history, forecast and weight."
    )
    contributions: bool = Field(
        default=False, description="Split each point forecast into a base and a part for each regressor."
    )
    band_factors: dict[Name, BandFactors] = Field(
        default={},
        description="By series: factors on the width of its bands and paths, for each step after its "
        "history. The last one holds for any further steps. A feed's result gives those that it used.",
    )
    seed: int = Field(default=0, ge=0, le=2**53, strict=True)
    label: Name | None = Field(default=None, description="Free text; the lists filter by it.")

    @field_validator("horizon")
    @classmethod
    def _horizon_or_delivery(cls, horizon: int | None, info: ValidationInfo) -> int | None:
        if "delivery" not in info.data:  # It was refused, with an error of its own.
            return horizon
        if horizon is None and info.data["delivery"] is None:
            raise PydanticCustomError("missing", "is required, unless a delivery is given")
        if horizon and info.data["delivery"]:
            raise ValueError("give horizon or delivery, not both")
        return horizon


class ForecastOptions(OutputOptions):
    """The options of a request that fits a model, without its series."""

    method: Method = Field(default="auto", description="A preset's name or a spec tree.")
    backtest: BacktestOptions | None = Field(default=BacktestOptions(), description="null skips it.")
    calendar: Annotated[str, Field(max_length=32), AfterValidator(check_calendar)] | None = Field(
        default=None, description="Country or region of the public holidays: `BR`, `AU-VIC`."
    )
    holidays: list[date] = Field(default=[], max_length=10_000, description="Further holidays.")
    store_model: bool = Field(default=True, description="false keeps no model, so the job has no `model_id`.")

    @field_validator("backtest")
    @classmethod
    def _tests_the_delivery(
        cls, backtest: BacktestOptions | None, info: ValidationInfo
    ) -> BacktestOptions | None:
        if backtest and backtest.horizon and info.data.get("delivery"):
            raise ValueError("the backtest of a delivery scores that delivery; leave out backtest.horizon")
        return backtest


class ForecastRequest(ForecastOptions):
    """A request to fit, backtest and forecast one or more series."""

    series: SeriesList

    def sharing_backtest_quantiles(self) -> Self:
        """Return the request with each series' share of the backtest's quantiles, unless it states one."""
        if self.backtest is None or self.backtest.max_quantile_values is not None:
            return self
        share = BACKTEST_QUANTILE_VALUES // len(self.series)
        return self.having(backtest=self.backtest.having(max_quantile_values=share))


class ModelForecastRequest(OutputOptions):
    """A request to forecast from a stored model, without fitting."""

    observations: list[ModelObservations] = Field(
        default=[],
        fail_fast=True,
        description="All values since the model's history ended, matched by name. Only the series named are "
        "forecast; with none, every series is forecast from the end of its history.",
    )


class ScoreRequest(Frozen):
    """A request to score an issued forecast against what then happened."""

    observations: list[SeriesInput] = Field(
        min_length=1, fail_fast=True, description="What then happened, matched by name and by time."
    )
