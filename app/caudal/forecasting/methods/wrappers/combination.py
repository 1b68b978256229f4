"""The `combination` wrapper, which joins the forecasts of several members. `combining/` has its rules."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.combining import weights as rules
from caudal.forecasting.combining.minimax import Minimax, Statistic
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec, holdout_origins
from caudal.forecasting.series import Series, future_values, targets
from caudal.forecasting.settings.univariate import COMBINATION

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec

Rule = Literal["mean", "median", "inverse_variance", "convex", "unconstrained", "geometric", "minimax"]

# The weights are fitted to at most about this many forecasts (origins times steps), which limits the cost.
_MAX_CASES = 50_000
_MAX_MINIMAX_CASES = 1000  # The cost of MINIMAX grows faster than that of the other rules.


class Combination(Spec):
    """Weights are fitted to forecasts of a holdout, then shrunk toward the plain mean."""

    type: Literal["combination"] = "combination"
    members: list[AnySpec] = Field(min_length=1, max_length=200)
    rule: Rule = "mean"
    weights: list[float] | None = Field(default=None, max_length=200, description="Fixed weights for `mean`.")
    by_component: bool = Field(
        default=False,
        description="For `minimax` and `unconstrained`: a weight for each member's each component.",
    )
    statistics: list[Statistic] = Field(
        default=["mape", "mse", "mae", "rmse"],
        min_length=1,
        max_length=4,
        description="The goals of `minimax`.",
    )
    sample: Literal["holdout", "training"] = Field(
        default="holdout",
        description="`training` fits the weights to in-sample forecasts, as the studies do.",
    )
    holdout: float = Field(default=0.2, gt=0, le=0.5, description="Share of the history.")
    shrink: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="0 keeps the fitted weights, 1 the plain rule. Left out: by sample size.",
    )
    refit: bool = Field(default=True, description="Fit the members again with the holdout included.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.by_component and self.rule not in ("minimax", "unconstrained"):
            raise ValueError("by_component needs the rule minimax or unconstrained")
        if self.weights is not None:
            if self.rule != "mean" or len(self.weights) != len(self.members):
                raise ValueError("weights go with the rule mean, one for each member")
            if min(self.weights) < 0 or not 0 < sum(self.weights) < 1e12:
                raise ValueError("weights must not be negative or all zero")
        return self

    def children(self) -> list[Spec]:
        return list(self.members)

    def _fit(self, series: Series, context: Context) -> Model:
        if self.rule in ("mean", "median"):
            return self._with_fixed_weights(self.rule, series, context)
        size = self._sample_size(series)
        if series.observed[len(series) - size :].sum() < COMBINATION.min_holdout_values:
            context.notes.append("The history is too short to fit combination weights, so they are equal.")
            return self._with_fixed_weights("mean", series, context)
        refit = self.refit and self.sample == "holdout"
        training = series.head(len(series) - size) if self.sample == "holdout" else series
        members = [member.fit(training, context.quiet() if refit else context) for member in self.members]
        max_cases = _MAX_MINIMAX_CASES if self.rule == "minimax" else _MAX_CASES
        origins = holdout_origins(series, size, context.horizon, max_cases)
        forecasts = [
            _forecasts(member, self.by_component, series, origins, context.horizon) for member in members
        ]
        fitted = self._fit_weights(_sample(series, origins, np.concatenate(forecasts)), len(origins), context)
        if refit:
            for index, spec in enumerate(self.members):
                refitted = spec.fit(series, context)
                # A weight belongs to a component, so a refit with another number of components is not used.
                if len(_forecasts(refitted, self.by_component, series, origins[:1], 1)) == len(
                    forecasts[index]
                ):
                    members[index] = refitted
        return CombinationModel(members=members, by_component=self.by_component, **fitted)

    def _sample_size(self, series: Series) -> int:
        """Return how many of the latest values the weights are fitted to."""
        if self.sample == "holdout":
            return min(int(self.holdout * len(series)), len(series) - FEWEST_VALUES)
        warm_up = min(len(series) // 4, 2 * series.season) + 1  # The first forecasts have too little past.
        return len(series) - warm_up

    def _with_fixed_weights(self, rule: Rule, series: Series, context: Context) -> Model:
        """Return the members fitted to the whole history, with the given weights or else equal ones."""
        given = np.array(self.weights or [1.0] * len(self.members))
        return CombinationModel(
            rule=rule,
            weights=(given / given.sum()).tolist(),
            members=[member.fit(series, context) for member in self.members],
        )

    def _fit_weights(self, sample: rules.Sample, origins: int, context: Context) -> dict[str, Any]:
        """Return the fields of a CombinationModel that hold its rule and weights.

        `origins` is the number of origins in the sample. The fewer they are, the more the weights are shrunk
        toward those of the simple average.
        """
        count = sample.forecasts.shape[1]
        plain = np.full(count, 1 / len(self.members))
        prior_origins = COMBINATION.prior_origins_per_weight * count
        shrink = self.shrink if self.shrink is not None else 1 / (1 + origins / prior_origins)
        keep = 1 - shrink
        rule = self.rule
        if len(sample.actual) == 0:
            return {"rule": "mean", "weights": plain.tolist()}
        if rule == "geometric" and sample.forecasts.min() <= 0:
            context.notes.append("The geometric rule needs positive forecasts, so the linear one was used.")
            rule = "unconstrained"
        fitted: dict[str, Any] = {"rule": rule, "shrink": shrink}
        if rule == "geometric":
            scale = float(sample.forecasts.mean())
            *weights, factor, constant = rules.geometric(sample, scale).tolist()
            return fitted | {
                "weights": weights,
                "constant": constant,
                "factor": factor,
                "scale": scale,
                "geometric_margin": COMBINATION.geometric_margin,
            }
        if rule in ("convex", "inverse_variance"):
            best = rules.convex(sample) if rule == "convex" else rules.inverse_variance(sample)
            return fitted | {"weights": (plain + keep * (best - plain)).tolist()}
        if rule == "minimax":
            solution, fitted["minimax"] = rules.minimax(sample, plain, keep, self.statistics)
        else:
            solution = rules.unconstrained(sample, plain, keep)
        return fitted | {"weights": solution[:-1].tolist(), "constant": solution[-1]}


class CombinationModel(Model):
    """A fitted combination of forecasts f, one from each member or, if `by_component`, from each component.

    A linear rule gives sum(weights * f) + constant, and its weights are already shrunk.

    The geometric rule gives factor * prod((f / scale) ** weights) + constant. It is not linear in its
    parameters, so its forecast is shrunk instead, by the share `shrink` toward the geometric mean.
    """

    type: Literal["combination"] = "combination"
    rule: Rule
    weights: list[float]
    constant: float = 0.0
    factor: float | None = None
    scale: float | None = None
    geometric_margin: float = 2.0  # how far, in logs, the product may leave the range of the forecasts
    shrink: float | None = None
    by_component: bool = False
    minimax: Minimax | None = None
    members: list[AnyModel]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the members' forecasts joined by the rule, in the series' unit."""
        forecasts = np.concatenate(
            [_forecasts(m, self.by_component, series, origins, horizon) for m in self.members]
        )
        if self.rule == "median":
            return np.asarray(np.median(forecasts, axis=0))
        if self.factor is None or self.scale is None:
            return np.asarray(np.tensordot(self.weights, forecasts, 1) + self.constant)
        return self._geometric(forecasts, self.factor, self.scale)

    def _geometric(self, forecasts: Floats, factor: float, scale: float) -> Floats:
        """Return the geometric rule on [member, origin, step], or the mean where one is not positive."""
        positive = (forecasts > 0).all(axis=0)
        logs = np.log(np.where(positive, forecasts / scale, 1))
        # Exponents of opposite sign make the product explode where the members disagree, so it is clipped.
        lowest = logs.min(axis=0) - self.geometric_margin
        highest = logs.max(axis=0) + self.geometric_margin
        log_product = np.clip(np.tensordot(self.weights, logs, 1), lowest, highest)
        fitted = factor * np.exp(log_product) + self.constant
        plain = scale * np.exp(logs.mean(axis=0))
        shrunk: Floats = fitted + (self.shrink or 0) * (plain - fitted)
        return np.where(positive, shrunk, forecasts.mean(axis=0))


def _forecasts(member: Model, by_component: bool, series: Series, origins: Ints, horizon: int) -> Floats:
    """Return [component, origin, step]: a member's forecasts, as one component unless `by_component`."""
    if by_component:
        return np.array([part.predict(origins, horizon) for part in member.parts(series)])
    return member.predict(series, origins, horizon)[None]


def _sample(series: Series, origins: Ints, forecasts: Floats) -> rules.Sample:
    """Return the `forecasts` [member, origin, step] of observed targets, beside those observations."""
    actual = future_values(series.actual, origins, forecasts.shape[2])
    known = ~np.isnan(actual)
    times = targets(origins, forecasts.shape[2])[known]
    return rules.Sample(
        forecasts=forecasts[:, known].T,
        actual=actual[known],
        original=actual[known] if series.original is None else series.original[times],
        slope=np.ones(len(times)) if series.slope is None else series.slope[times],
    )
