"""What a forecast and its scoring give back."""

from typing import Any

from pydantic import Field

from caudal.forecasting.base import Frozen

Label = str | int  # a timestamp, or a position from 0 in a series without time


class Statistics(Frozen):
    """Errors are actual minus forecast. An undefined statistic is null."""

    count: int = Field(description="Pairs of actual and forecast values that were scored.")
    me: float | None = None
    mae: float | None = None
    mse: float | None = None
    rmse: float | None = None
    mpe: float | None = Field(default=None, description="Percent.")
    mape: float | None = Field(default=None, description="Percent.")
    smape: float | None = Field(default=None, description="Percent.")
    mase: float | None = None
    theil_u: float | None = None
    correlation: float | None = None


class StepErrors(Frozen):
    """One entry for each step of the horizon."""

    mae: list[float | None]
    rmse: list[float | None]
    mape: list[float | None]


class BandStatistics(Statistics):
    """Point and probabilistic scores. A band's key is its nominal coverage: "0.9" is 0.05 to 0.95."""

    crps: float | None = None
    coverage: dict[str, float] = Field(default={}, description="Share of actual values inside each band.")
    mean_interval_width: dict[str, float] = {}
    by_step: StepErrors | None = None


class Adherence(Frozen):
    train: Statistics | None = Field(default=None, description="One step ahead, on values used to fit.")
    validation: Statistics | None = Field(
        default=None, description="One step ahead, on the inner holdout that sets the bands."
    )
    test: BandStatistics | None = Field(default=None, description="The backtest.")
    baselines: dict[str, Statistics] = Field(
        default={}, description="`naive` and `seasonal_naive` at the backtest's origins."
    )
    mase_scale: float | None = Field(
        default=None, description="The whole history's seasonal naive MAE, used to score this forecast later."
    )


class Backtest(Frozen):
    """One row for each origin, one column for each step."""

    origins: list[Label] = Field(description="Time of each row's first step; a position if there is no time.")
    point: list[list[float]]
    actual: list[list[float | None]]
    notes: list[str] = []


class LookAheadAudit(Statistics):
    """The backtest again, with the whole series decomposed before it is split."""

    warning: str


class HypothesisTest(Frozen):
    statistic: float
    p_value: float


class Diagnostics(Frozen):
    """Tests of a sequence, such as one-step residuals. One that cannot be run is null."""

    count: int
    mean: float | None = None
    sd: float | None = None
    skewness: float | None = None
    kurtosis: float | None = Field(default=None, description="Excess kurtosis: 0 for a normal sample.")
    acf: list[float] = Field(default=[], description="From lag 1.")
    pacf: list[float] = Field(default=[], description="From lag 1.")
    ljung_box: HypothesisTest | None = Field(default=None, description="Null hypothesis: no autocorrelation.")
    bds: dict[str, HypothesisTest] = Field(
        default={}, description="By dimension, on the last 1,000 values. Null hypothesis: independence."
    )
    dickey_fuller: HypothesisTest | None = Field(default=None, description="Null hypothesis: a unit root.")
    anderson_darling: HypothesisTest | None = Field(default=None, description="Null hypothesis: normality.")
    t_test: HypothesisTest | None = Field(default=None, description="Null hypothesis: zero mean.")


class History(Frozen):
    """The last values before the forecast, for drawing."""

    timestamps: list[str] | None
    values: list[float | None]


class PowerForecast(Frozen):
    """Wind power, between zero and `capacity`."""

    capacity: float
    point: list[float]
    mean: list[float]
    quantiles: dict[str, list[float]]


class SeriesResult(Frozen):
    name: str
    error: str | None = Field(default=None, description="Why this series has no forecast.")
    warnings: list[str] = []
    timestamps: list[str] | None = Field(default=None, description="null for a series without time.")
    point: list[float] = Field(default=[], description="The central (median) forecast.")
    mean: list[float] = Field(default=[], description="The expectation over the scenarios.")
    quantiles: dict[str, list[float]] = {}
    baselines: dict[str, list[float]] = Field(
        default={}, description="What `naive` and `seasonal_naive` forecast; scoring reports them too."
    )
    power: PowerForecast | None = None
    history: History | None = None
    adherence: Adherence | None = None
    backtest: Backtest | None = None
    look_ahead_audit: LookAheadAudit | None = None
    diagnostics: Diagnostics | None = Field(default=None, description="Of the one-step residuals.")
    model: dict[str, Any] | None = Field(
        default=None, description="What was fitted, as a tree. Its `spec` can be sent again as `method`."
    )


class ScenarioSummary(Frozen):
    count: int
    sampler: str
    joint_groups: list[list[str]] = Field(
        description="Series in one group share a time grid and move together; groups are independent."
    )


class ForecastResult(Frozen):
    series: list[SeriesResult]
    scenarios: ScenarioSummary | None = None
    warnings: list[str] = []


class SeriesScore(Frozen):
    name: str
    warnings: list[str] = []
    adherence: BandStatistics
    baselines: dict[str, Statistics] = {}


class ScoreResult(Frozen):
    series: list[SeriesScore]
