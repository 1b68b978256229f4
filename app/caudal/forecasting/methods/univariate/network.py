"""The `ann` method: a neural network that forecasts a series from a window of its past values."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.learners.perceptron import Perceptron
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.series import Series, lagged_values
from caudal.forecasting.settings.univariate import ANN

ScalingKind = Literal["max_abs", "minus_one_to_one", "z_score", "sigmoidal"]

# An epoch costs the rows times the square of the weights, so both are limited. The latest rows are kept.
MAX_ROWS = 4000
MAX_WEIGHTS = 1500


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
        window = min(self.window, max(1, len(series) // ANN.values_per_input))
        hidden = min(
            self.hidden, max(1, len(series) // ANN.values_per_hidden_unit), MAX_WEIGHTS // (window + 2)
        )
        if (window, hidden) != (self.window, self.hidden):
            context.notes.append(
                "Network windows or hidden layers were made smaller to suit the history; see model."
            )
        scaling = Scaling.fit(series.values, self.scaling)
        values = scaling.forward(series.values)
        perceptron = Perceptron(window, hidden, self.activation)
        rng = np.random.default_rng(context.seed)
        steps = 1
        if self.strategy == "direct":
            steps = min(context.horizon, max(1, len(series) // ANN.values_per_direct_step))
        weights = []
        for step in range(steps):
            origins = np.arange(window, len(values) - step)
            if series.observed[origins + step].sum() > window:  # Filled gaps are targets only if need be.
                origins = origins[series.observed[origins + step]]
            origins = origins[-MAX_ROWS:]
            rows = lagged_values(values, origins, window, 0.0)
            response = values[origins + step]
            decay = self.decay * _linear_residual_variance(rows, response)
            held_out = (
                int(ANN.validation_share * len(rows)) if len(rows) >= ANN.min_rows_for_validation else 0
            )
            weights.append(
                [
                    perceptron.train(perceptron.initial(rng), rows, response, held_out, decay, self.epochs)
                    for _ in range(self.restarts)
                ]
            )
        margin = ANN.range_margin * np.ptp(values)
        return NetworkModel(
            window=window,
            hidden=hidden,
            activation=self.activation,
            scaling=scaling,
            padding=float(values.mean()),
            limits=(values.min() - margin, values.max() + margin),
            parameters=np.array(weights),
        )


def _linear_residual_variance(rows: Floats, response: Floats) -> float:
    """Return the residual variance of a linear regression of `response` [row] on `rows` [row, lag]."""
    design = np.column_stack([rows, np.ones(len(rows))])
    residuals = response - design @ ridge(design, response, 0.0)
    return float(np.sum(residuals**2) / max(len(rows) - design.shape[1], 1))


class Scaling(Frozen):
    """The map to the network's scale: (value - centre) / width, then a sigmoid if `kind` is sigmoidal."""

    kind: ScalingKind
    centre: float
    width: float
    sigmoid_limit: float = 0.99  # The inverse sigmoid is infinite at 1, so outputs are clipped to this.

    @classmethod
    def fit(cls, values: Floats, kind: ScalingKind) -> Scaling:
        """Return the scaling of this kind for the history `values` [time]."""
        if kind == "max_abs":
            return cls(kind=kind, centre=0, width=np.abs(values).max())
        if kind == "minus_one_to_one":
            return cls(kind=kind, centre=(values.max() + values.min()) / 2, width=np.ptp(values) / 2)
        return cls(kind=kind, centre=values.mean(), width=values.std(), sigmoid_limit=ANN.sigmoid_limit)

    def forward(self, values: Floats) -> Floats:
        """Return `values` on the network's scale, in the same shape."""
        scaled = (values - self.centre) / self.width
        return np.tanh(scaled / 2) if self.kind == "sigmoidal" else scaled

    def inverse(self, scaled: Floats) -> Floats:
        """Return `scaled` in the series' unit, in the same shape."""
        if self.kind == "sigmoidal":
            scaled = 2 * np.arctanh(np.clip(scaled, -self.sigmoid_limit, self.sigmoid_limit))
        return scaled * self.width + self.centre


class NetworkModel(Model):
    """Fitted networks, with one set of weights for each step that was trained and each restart."""

    type: Literal["ann"] = "ann"
    window: int
    hidden: int
    activation: Literal["tanh", "logistic"]
    scaling: Scaling
    padding: float  # the scaled value assumed before the history began
    limits: tuple[float, float]  # Scaled forecasts are clipped to these, so a recursion cannot diverge.
    parameters: Array  # [step, restart, weight]

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the mean output of the restarts, in the series' unit.

        Beyond the steps that were trained, the networks are applied again to their own forecasts.
        """
        perceptron = Perceptron(self.window, self.hidden, self.activation)
        past = lagged_values(self.scaling.forward(series.values), origins, self.window, self.padding)
        path = np.hstack([past, np.empty((len(origins), horizon))])
        for step in range(horizon):
            lead = step % len(self.parameters)
            rows = path[:, step - lead : step - lead + self.window]
            outputs = [perceptron.output(weights, rows) for weights in self.parameters[lead]]
            path[:, self.window + step] = np.clip(sum(outputs) / len(outputs), *self.limits)
        return self.scaling.inverse(path[:, self.window :])
