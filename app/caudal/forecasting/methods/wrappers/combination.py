"""Join the forecasts of several members."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.combining import weights as rules
from caudal.forecasting.combining.minimax import Minimax, Statistic
from caudal.forecasting.methods.contract import FEWEST_VALUES, Context, Model, Spec, holdout_origins
from caudal.forecasting.series import Series, ahead, targets

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel, AnySpec

Rule = Literal["mean", "median", "inverse_variance", "convex", "unconstrained", "geometric", "minimax"]

# Origins' worth of belief in the plain rule, for each weight. Freely fitted weights on a short holdout
# are erratic, so the fitted ones count for half only when there are this many origins a weight.
ORIGINS_A_WEIGHT = 20
_MOST_CASES = {"minimax": 1000}  # its cost grows faster than the others'
_USUAL_CASES = 50_000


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
        size = len(series) - min(len(series) // 4, 2 * series.season) - 1
        if self.sample == "holdout":
            size = min(int(self.holdout * len(series)), len(series) - FEWEST_VALUES)
        learns = self.rule not in ("mean", "median")
        if not learns or series.observed[len(series) - size :].sum() < 3:
            if learns:
                context.notes.append(
                    "The history is too short to fit combination weights, so they are equal."
                )
            given = np.array(self.weights or [1.0] * len(self.members))
            return CombinationModel(
                rule="mean" if learns else self.rule,
                weights=(given / given.sum()).tolist(),
                members=[member.fit(series, context) for member in self.members],
            )
        refit = self.refit and self.sample == "holdout"
        known = series.head(len(series) - size) if self.sample == "holdout" else series
        members = [member.fit(known, context.quiet() if refit else context) for member in self.members]
        origins = holdout_origins(series, size, context.horizon, _MOST_CASES.get(self.rule, _USUAL_CASES))
        parts = [
            _forecasts(member, self.by_component, series, origins, context.horizon) for member in members
        ]
        fitted = self._weigh(_sample(series, origins, np.concatenate(parts)), len(origins), context)
        counts = [len(part) for part in parts]
        if refit:
            again = [member.fit(series, context) for member in self.members]
            # A weight belongs to a component, so a member that now has other components stays as it was.
            sizes = [len(_forecasts(member, self.by_component, series, origins[:1], 1)) for member in again]
            members = [
                new if a == b else old for new, old, a, b in zip(again, members, sizes, counts, strict=True)
            ]
        return CombinationModel(members=members, by_component=self.by_component, **fitted)

    def _weigh(self, sample: rules.Sample, origins: int, context: Context) -> dict[str, Any]:
        count = sample.forecasts.shape[1]
        plain = np.full(count, 1 / len(self.members))
        shrink = self.shrink if self.shrink is not None else 1 / (1 + origins / (ORIGINS_A_WEIGHT * count))
        keep, rule = 1 - shrink, self.rule
        if len(sample.actual) == 0:
            return {"rule": "mean", "weights": plain.tolist()}
        if rule == "geometric" and sample.forecasts.min() <= 0:
            context.notes.append("The geometric rule needs positive forecasts, so the linear one was used.")
            rule = "unconstrained"
        fitted: dict[str, Any] = {"rule": rule, "shrink": shrink}
        if rule == "geometric":
            scale = float(sample.forecasts.mean())
            *weights, factor, constant = rules.geometric(sample, scale).tolist()
            return fitted | {"weights": weights, "constant": constant, "factor": factor, "scale": scale}
        if rule in ("convex", "inverse_variance"):
            best = rules.convex(sample) if rule == "convex" else rules.inverse_variance(sample)
            return fitted | {"weights": (plain + keep * (best - plain)).tolist()}
        if rule == "minimax":
            solution, fitted["minimax"] = rules.minimax(sample, plain, keep, self.statistics)
        else:
            solution = rules.unconstrained(sample, plain, keep)
        return fitted | {"weights": solution[:-1].tolist(), "constant": solution[-1]}


class CombinationModel(Model):
    """sum(weights * f) + constant, with the weights already shrunk.

    The geometric rule is factor * prod((f / scale) ** weights) + constant. Its numbers do not mix linearly,
    so its forecast is what is shrunk, toward the geometric mean.
    """

    type: Literal["combination"] = "combination"
    rule: Rule
    weights: list[float]
    constant: float = 0.0
    factor: float | None = None
    scale: float | None = None
    shrink: float | None = None
    by_component: bool = False
    minimax: Minimax | None = None
    members: list[AnyModel]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        forecasts = np.concatenate(
            [_forecasts(m, self.by_component, series, origins, horizon) for m in self.members]
        )
        if self.rule == "median":
            return np.asarray(np.median(forecasts, axis=0))
        if self.factor is None or self.scale is None:
            return np.asarray(np.tensordot(self.weights, forecasts, 1) + self.constant)
        positive = (forecasts > 0).all(axis=0)
        logs = np.log(np.where(positive, forecasts / self.scale, 1))
        # Exponents of opposite sign blow up where the members part ways, so stay within their reach.
        joined = np.clip(np.tensordot(self.weights, logs, 1), logs.min(axis=0) - 2, logs.max(axis=0) + 2)
        fitted, plain = self.factor * np.exp(joined) + self.constant, self.scale * np.exp(logs.mean(axis=0))
        shrunk: Floats = fitted + (self.shrink or 0) * (plain - fitted)
        return np.where(positive, shrunk, forecasts.mean(axis=0))


def _forecasts(member: Model, by_component: bool, series: Series, origins: Ints, horizon: int) -> Floats:
    if by_component:
        return np.array([part.predict(origins, horizon) for part in member.parts(series)])
    return member.predict(series, origins, horizon)[None]


def _sample(series: Series, origins: Ints, forecasts: Floats) -> rules.Sample:
    actual = ahead(series.actual, origins, forecasts.shape[2])
    known = ~np.isnan(actual)
    times = targets(origins, forecasts.shape[2])[known]
    return rules.Sample(
        forecasts=forecasts[:, known].T,
        actual=actual[known],
        original=actual[known] if series.original is None else series.original[times],
        slope=np.ones(len(times)) if series.slope is None else series.slope[times],
    )
