"""The results of a forecast and of scoring one. Values are in the series' unit unless stated."""

from typing import Any

from pydantic import Field

from caudal.forecasting.base import Frozen
from caudal.forecasting.schemas.delivery import DeliveryTimes
from caudal.forecasting.schemas.feed_basis import FeedBasis

Label = str | int  # a timestamp, or a position from 0 in a series without time


class Statistics(Frozen):
    """Error statistics of point forecasts. An error is actual minus forecast, and null means undefined."""

    count: int = Field(description="Pairs of actual and forecast values that were scored.")
    me: float | None = None
    mae: float | None = None
    mse: float | None = None
    rmse: float | None = None
    mpe: float | None = Field(default=None, description="Percent.")
    mape: float | None = Field(default=None, description="Percent; null if an actual value is zero.")
    smape: float | None = Field(default=None, description="Percent.")
    mase: float | None = None
    theil_u: float | None = Field(default=None, description="null if a value before an origin is zero.")
    correlation: float | None = None


class StepErrors(Frozen):
    """Error statistics with one entry for each step of the horizon. `mape` is in percent."""

    mae: list[float | None]
    rmse: list[float | None]
    mape: list[float | None]


class BandStatistics(Statistics):
    """Scores of point forecasts and bands. A band's key is its nominal coverage: "0.9" is 0.05 to 0.95."""

    crps: float | None = None
    coverage: dict[str, float] = Field(default={}, description="Share of actual values inside each band.")
    mean_interval_width: dict[str, float] = {}
    by_step: StepErrors | None = None


class Compared(BandStatistics):
    """The scores of another method, or of someone else's forecast, at the same steps as Caudal's own."""

    error: str | None = Field(default=None, description="Why this method has no scores.")
    p_value: float | None = Field(
        default=None,
        description="Diebold-Mariano, on absolute errors. Null hypothesis: as accurate as the request's.",
    )
    own_mae: float | None = Field(
        default=None, description="Caudal's own MAE over the steps for which both have a forecast."
    )
    verdict: str | None = Field(
        default=None, description="In a sentence: which erred less, and whether that could be chance."
    )


class Adherence(Frozen):
    """How closely the method's forecasts followed the history, beside simple baselines."""

    train: Statistics | None = Field(default=None, description="One step ahead, on values used to fit.")
    validation: Statistics | None = Field(
        default=None, description="One step ahead, on the inner holdout that sets the bands."
    )
    test: BandStatistics | None = Field(default=None, description="The backtest.")
    baselines: dict[str, Statistics] = Field(
        default={},
        description="At the backtest's origins: `naive`, `seasonal_naive`, `climatology` and, "
        "for steps finer than a day, `last_week`.",
    )
    compared: dict[str, Compared] = Field(default={}, description="The methods in `backtest.compare`.")
    benchmarks: dict[str, Compared] = Field(
        default={}, description="The regressors whose role is `forecast` or `benchmark`, in the backtest."
    )
    mase_scale: float | None = Field(
        default=None, description="The whole history's seasonal naive MAE, used to score this forecast later."
    )


class Backtest(Frozen):
    """The backtest's forecasts and outcomes, with a row for each origin and a column for each step.

    The rows of a delivery hold its steps alone, so they differ in length as days and months do.
    """

    origins: list[Label] = Field(description="Time of each row's first step; a position if there is no time.")
    point: list[list[float]]
    actual: list[list[float | None]]
    quantiles: dict[str, list[list[float]]] = Field(
        default={},
        description="By level, to six digits. Their rows are those of the last origins, which are all of "
        "them unless `backtest.max_quantile_values` is reached. A stored model does not keep them.",
    )
    cutoffs: list[Label] = Field(
        default=[], description="The last time that each row could read. A stored model does not keep them."
    )
    times: list[Label] = Field(
        default=[],
        description="In order and once each: the times of all steps. A row's run on from its origin's place "
        "in this list. A stored model does not keep them.",
    )
    notes: list[str] = []


class LookAheadAudit(Statistics):
    """The backtest's scores when the whole series is decomposed before it is split, which is look-ahead."""

    warning: str


class HypothesisTest(Frozen):
    """A test's statistic and p-value. A small p-value speaks against its null hypothesis."""

    statistic: float
    p_value: float


class Diagnostics(Frozen):
    """Moments and tests of a sequence, such as one-step residuals. A test that cannot be run is null."""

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
    """The last values before the forecast, as they were sent, for drawing."""

    timestamps: list[str] | None
    values: list[float | None]


class PowerForecast(Frozen):
    """The forecast of wind power for each step, between zero and `capacity`."""

    capacity: float
    point: list[float]
    mean: list[float]
    quantiles: dict[str, list[float]]
    adherence: Adherence | None = Field(default=None, description="The power's scores in the backtest.")


class Suspect(Frozen):
    """A reading, or a run of them, that the series' own past makes unlikely."""

    timestamp: Label = Field(description="Of its first value; a position if there is no time.")
    steps: int
    value: float
    expected: float | None
    reason: str = Field(
        description="`dropout`, `spike`, `missing_code`, `unit_slip`, `stuck`, `out_of_range` (a regressor) "
        "or `level_shift` (a lasting change, which the forecast follows)."
    )
    repaired: bool = Field(description="Whether it was modelled as a gap.")
    regressor: str | None = Field(default=None, description="If it is a regressor's reading, its name.")


class RegressorUse(Frozen):
    """How far one regressor's future was known, and how much the model relies on it."""

    known_steps: int = Field(description="Steps of the horizon that it covers.")
    importance: float | None = Field(
        description="Its share of the gain on held-out values; 0 if it was dropped. "
        "null from a model that release 0.1.0 fitted."
    )
    values: list[float | None] = Field(
        default=[], description="For drawing, if it mattered: over `history` and then the horizon."
    )


class Component(Frozen):
    """One component of a decomposed method, on that method's own scale."""

    name: str
    weight: float
    history: list[float | None] = Field(description="Causal, at the last times of the result's `history`.")
    forecast: list[float]


class Components(Frozen):
    """A forecast as a sum: `constant` plus each part's weight times its forecast gives `forecast`."""

    scale: str = Field(description="In words, such as `seasonally standardised logs`.")
    constant: float
    forecast: list[float]
    parts: list[Component]


class Contributions(Frozen):
    """A point forecast as a sum, in the series' unit: `base` and all `parts` add up to it at every step."""

    base: list[float] = Field(description="The forecast with every regressor at its usual values.")
    parts: dict[str, list[float]] = Field(
        description="By regressor: what its outlook adds to that. It is 0 if the model does not read it."
    )
    usual: dict[str, list[float]] = Field(description="Those usual values, each in its regressor's unit.")


class TotalResult(Frozen):
    """A weighted sum of series, taken path by path."""

    name: str
    timestamps: list[str] | None
    point: list[float] = Field(description="The median of the paths.")
    mean: list[float]
    quantiles: dict[str, list[float]]
    unit: str | None = Field(default=None, description="That of its series, if they share one.")
    adherence: Adherence | None = Field(
        default=None, description="The backtest's scores for the weighted sum of its series' points."
    )
    backtest: Backtest | None = None


class SeriesResult(Frozen):
    """The forecast of one series. `point`, `mean` and each quantile have an entry for each step."""

    name: str
    error: str | None = Field(default=None, description="Why this series has no forecast.")
    warnings: list[str] = []
    cautions: list[str] = Field(
        default=[],
        description="Those warnings for which this forecast deserves less trust than its backtest.",
    )
    suspects: list[Suspect] = Field(default=[], description="Newest first.")
    unit: str | None = None
    cumulative: bool = Field(
        default=False,
        description="A register's readings were sent, and all values here are amounts in a step.",
    )
    timestamps: list[str] | None = Field(default=None, description="null for a series without time.")
    timezone: str | None = Field(default=None, description="The series' IANA zone, if it was sent with one.")
    delivery: DeliveryTimes | None = Field(default=None, description="Given if a delivery was asked for.")
    season_length: int | None = Field(
        default=None, description="Steps in the shortest season, which `seasonal_naive` repeats; 1 for none."
    )
    point: list[float] = Field(default=[], description="The central (median) forecast.")
    mean: list[float] = Field(default=[], description="The expectation over the scenarios.")
    quantiles: dict[str, list[float]] = {}
    band_factors: list[float] | None = Field(
        default=None,
        description="The factors on the width of the model's bands, for each step after the history: those "
        "that a feed learned from its issued forecasts, or the request's. null if there were none.",
    )
    baselines: dict[str, list[float]] = Field(
        default={}, description="What each baseline forecasts; scoring reports them too."
    )
    regressors: dict[str, RegressorUse] = {}
    components: Components | None = Field(default=None, description="Given if the request asks for them.")
    contributions: Contributions | None = Field(default=None, description="Given if asked for.")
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
    """How the sample paths were drawn. The paths themselves are read from the scenarios route."""

    count: int
    sampler: str
    joint_groups: list[list[str]] = Field(
        description="Series in one group share a time grid and move together; groups are independent."
    )


class ForecastResult(Frozen):
    """The result of a forecast job, with its series in the request's order."""

    series: list[SeriesResult]
    totals: list[TotalResult] = []
    scenarios: ScenarioSummary | None = None
    feed: FeedBasis | None = Field(
        default=None, description="The data and the fits behind a feed's forecast."
    )
    warnings: list[str] = []


class SeriesScore(Frozen):
    """The scores of one series' forecast, and of its baselines, against the observations."""

    name: str
    warnings: list[str] = []
    adherence: BandStatistics
    baselines: dict[str, Statistics] = {}


class ScoreResult(Frozen):
    """The scores of each series that observations were sent for."""

    series: list[SeriesScore]
