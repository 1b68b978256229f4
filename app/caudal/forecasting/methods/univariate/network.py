"""A neural network on a window of past values."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.learners.perceptron import Perceptron
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series, behind

ScalingKind = Literal["max_abs", "minus_one_to_one", "z_score", "sigmoidal"]

MOST_ROWS = 4000  # the latest; an epoch costs rows times weights squared
MOST_WEIGHTS = 1500
VALIDATION_SHARE = 0.15


class Network(Spec):
    """One hidden layer, trained by Levenberg-Marquardt with weight decay and early stopping."""

    type: Literal["ann"] = "ann"
    window: int = Field(default=12, ge=1, le=200, description="Past values that go in.")
    hidden: int = Field(default=10, ge=1, le=64)
    activation: Literal["tanh", "logistic"] = "tanh"
    scaling: ScalingKind = "minus_one_to_one"
    restarts: int = Field(default=3, ge=1, le=20, description="Seeded networks that are averaged.")
    decay: float = Field(
        default=20.0,
        ge=0,
        le=1e6,
        description="Weight decay, in residual variances of a linear autoregression.",
    )
    epochs: int = Field(default=40, ge=1, le=1000)
    strategy: Literal["recursive", "direct"] = Field(
        default="recursive", description="`direct` trains a network for each step of the horizon."
    )

    def _fit(self, series: Series, context: Context) -> Model:
        window = min(self.window, max(1, len(series) // 4))
        hidden = min(self.hidden, max(1, len(series) // 10), MOST_WEIGHTS // (window + 2))
        if (window, hidden) != (self.window, self.hidden):
            context.notes.append(
                "Network windows or hidden layers were made smaller to suit the history; see model."
            )
        scaling = Scaling.fit(series.values, self.scaling)
        values = scaling.forward(series.values)
        perceptron = Perceptron(window, hidden, self.activation)
        rng = np.random.default_rng(context.seed)
        steps = min(context.horizon, max(1, len(series) // 3)) if self.strategy == "direct" else 1
        weights = []
        for step in range(steps):
            origins = np.arange(window, len(values) - step)
            if series.observed[origins + step].sum() > window:
                origins = origins[series.observed[origins + step]]
            rows = behind(values, origins[-MOST_ROWS:], window, 0.0)
            response = values[origins[-MOST_ROWS:] + step]
            linear = np.column_stack([rows, np.ones(len(rows))])
            noise = np.sum((response - linear @ ridge(linear, response, 0.0)) ** 2) / max(
                len(rows) - window - 1, 1
            )
            held_out = int(VALIDATION_SHARE * len(rows)) if len(rows) >= 40 else 0
            weights.append(
                [
                    perceptron.train(
                        perceptron.initial(rng), rows, response, held_out, self.decay * noise, self.epochs
                    )
                    for _ in range(self.restarts)
                ]
            )
        return NetworkModel(
            window=window,
            hidden=hidden,
            activation=self.activation,
            scaling=scaling,
            padding=float(values.mean()),
            limits=(values.min() - np.ptp(values) / 2, values.max() + np.ptp(values) / 2),
            parameters=np.array(weights),
        )


class Scaling(Frozen):
    kind: ScalingKind
    centre: float
    width: float

    @classmethod
    def fit(cls, values: Floats, kind: ScalingKind) -> Scaling:
        if kind == "max_abs":
            return cls(kind=kind, centre=0, width=np.abs(values).max())
        if kind == "minus_one_to_one":
            return cls(kind=kind, centre=(values.max() + values.min()) / 2, width=np.ptp(values) / 2)
        return cls(kind=kind, centre=values.mean(), width=values.std())

    def forward(self, values: Floats) -> Floats:
        scaled = (values - self.centre) / self.width
        return np.tanh(scaled / 2) if self.kind == "sigmoidal" else scaled

    def inverse(self, scaled: Floats) -> Floats:
        if self.kind == "sigmoidal":
            scaled = 2 * np.arctanh(np.clip(scaled, -0.99, 0.99))
        return scaled * self.width + self.centre


class NetworkModel(Model):
    type: Literal["ann"] = "ann"
    window: int
    hidden: int
    activation: Literal["tanh", "logistic"]
    scaling: Scaling
    padding: float
    limits: tuple[float, float]  # of scaled forecasts, so that a recursion cannot run away
    parameters: Array  # [step, restart, weight]; steps past the last are reached by recursion

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        perceptron = Perceptron(self.window, self.hidden, self.activation)
        past = behind(self.scaling.forward(series.values), origins, self.window, self.padding)
        path = np.hstack([past, np.empty((len(origins), horizon))])
        for step in range(horizon):
            lead = step % len(self.parameters)
            rows = path[:, step - lead : step - lead + self.window]
            outputs = [perceptron.output(weights, rows) for weights in self.parameters[lead]]
            path[:, self.window + step] = np.clip(sum(outputs) / len(outputs), *self.limits)
        return self.scaling.inverse(path[:, self.window :])
