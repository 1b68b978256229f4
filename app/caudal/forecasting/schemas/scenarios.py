"""The schemas of sample paths, and of the summaries that are drawn from them."""

from typing import Literal

from pydantic import Field

from caudal.forecasting.base import Frozen

Sampler = Literal["sobol", "hybrid", "monte_carlo"]


class SeriesPaths(Frozen):
    """The sample paths of one series, in its unit."""

    name: str
    timestamps: list[str] | None
    paths: list[list[float]] = Field(description="One row for each path, one column for each step.")


class Reduction(Frozen):
    """Which paths a scenario reduction kept, and how far they are from the full set."""

    kept: list[int] = Field(description="Positions of the kept paths among all paths.")
    distance: float = Field(description="Kantorovich distance from all paths, in the series' unit.")
    relative_distance: float = Field(description="`distance` as a share of that of the best single path.")


class ScenarioPaths(Frozen):
    """Joint sample paths with their probabilities. Path i of every series belongs to the same future."""

    probabilities: list[float]
    series: list[SeriesPaths]
    reduction: Reduction | None = None


class TreeNode(Frozen):
    """A node of a scenario tree, which holds the values of one stage."""

    id: int
    parent: int | None
    stage: int = Field(description="0 for the root, which is the present and has no values.")
    probability: float
    conditional_probability: float = Field(description="Given the parent.")
    values: dict[str, list[float]] = Field(description="By series: the values over this stage's steps.")


class Stage(Frozen):
    """The steps of the horizon that one stage of a scenario tree covers, both ends included."""

    first_step: int = Field(description="From 1.")
    last_step: int


class ScenarioTree(Frozen):
    """A scenario tree for multistage optimisation, as its stages and a flat list of nodes."""

    stages: list[Stage]
    nodes: list[TreeNode]


class Risk(Frozen):
    """The distribution of a sum over the horizon, with its value at risk (VaR) and conditional VaR."""

    name: str
    mean: float
    quantiles: dict[str, float]
    var_low: float = Field(description="The total falls below this with probability `alpha`.")
    cvar_low: float = Field(description="The mean of the lowest `alpha` of totals.")
    var_high: float = Field(description="The total rises above this with probability `alpha`.")
    cvar_high: float = Field(description="The mean of the highest `alpha` of totals.")
    probability_below: float | None = Field(default=None, description="That the total is under `below`.")
    probability_above: float | None = Field(default=None, description="That the total is over `above`.")
    probability_below_by_step: list[float] | None = Field(
        default=None, description="That each step's value is under `below`."
    )
    probability_above_by_step: list[float] | None = None


class RiskSummary(Frozen):
    """The risk of each series and of their sum, with `alpha` as the probability of each tail."""

    alpha: float
    total: Risk = Field(
        description="Summed over the series as well. Beside other series, a wind speed counts by its power; "
        "a total is left out if its own series are there."
    )
    series: list[Risk]
    notes: list[str] = []


class SeriesPeriods(Frozen):
    """One series' paths by calendar period, with an entry for each period that the horizon touches."""

    name: str
    timestamps: list[str] = Field(description="The start of each period, on the series' own clock.")
    steps: list[int] = Field(description="Steps of the horizon in each period.")
    partial: list[bool] = Field(
        description="true where the horizon covers only part of the period; the figures are of that part."
    )
    mean: list[float]
    quantiles: dict[str, list[float]]


class PeriodSummary(Frozen):
    """The distribution of a statistic, such as the sum, over each calendar period."""

    period: str
    statistic: str
    series: list[SeriesPeriods]


class Behaviour(Frozen):
    """Statistics of a history or of its scenarios. Lists run over the positions of the season."""

    mean: list[float | None]
    sd: list[float | None]
    skewness: list[float | None]
    lag1_correlation: float | None = Field(
        description="Of seasonally standardised values (logs if positive)."
    )
    dry_run_length: float | None = Field(description="Mean steps in a run below history's seasonal mean.")
    dry_run_deficit: float | None = Field(description="Mean shortfall summed over such a run.")


class SeriesValidation(Frozen):
    """The same statistics of one series' history and of its scenarios, for comparison."""

    name: str
    history: Behaviour
    scenarios: Behaviour


class CrossCorrelation(Frozen):
    """The correlations between series, in the history and in the scenarios, in the order of `names`."""

    names: list[str]
    history: list[list[float | None]]
    scenarios: list[list[float | None]]
    mean_absolute_difference: float | None


class ValidationSummary(Frozen):
    """How closely the scenarios resemble the history, from `first_step` on."""

    first_step: int
    series: list[SeriesValidation]
    cross_correlation: list[CrossCorrelation] = Field(description="One for each joint group of two or more.")
