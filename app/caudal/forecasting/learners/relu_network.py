"""A network with one layer of rectified linear units, trained by Adam (Kingma and Ba 2015).

It is scikit-learn's `MLPRegressor` without the checks around each minibatch, which take most of the time of
so short a training.
"""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints
from caudal.forecasting.packing import Packed
from caudal.forecasting.settings.learners import RELU_NETWORK

MOMENTUM = 0.9  # Adam's beta 1
SQUARES_MOMENTUM = 0.999  # Adam's beta 2
NEGLIGIBLE = 1e-12  # a smaller weight is set to 0, since subnormal numbers slow the arithmetic many times


class ReluNetwork(Frozen):
    """A fitted network. It standardises its own inputs."""

    centres: Packed  # [feature]
    scales: Packed  # [feature]; infinite for a constant feature, which is so ignored
    hidden: Packed  # [feature and then the bias, unit]
    output: Packed  # [unit and then the bias]
    z_score_limit: float = 6.0

    @classmethod
    def fit(cls, rows: Floats, response: Floats, rng: np.random.Generator, count: int = 1) -> ReluNetwork:
        """Return a network fitted to `rows` [row, feature] and a `response` [row] of about unit size.

        It is the mean of `count` networks that were trained apart, with their hidden units side by side.
        """
        settings = RELU_NETWORK
        centres = rows.mean(axis=0, dtype=float)
        spreads = rows.std(axis=0, dtype=float)
        scales = np.where(spreads > 1e-6, spreads, np.inf)
        inputs = np.ones((len(rows), rows.shape[1] + 1), np.float32)  # the last column is the bias's input
        inputs[:, :-1] = _z_scores(rows, centres, scales, settings.z_score_limit)
        networks = [_trained(inputs, response.astype(np.float32), rng) for _ in range(count)]
        outputs = np.array([output for _, output in networks]) / count
        return cls(
            centres=centres,
            scales=scales,
            hidden=np.hstack([hidden for hidden, _ in networks]),
            output=np.append(outputs[:, :-1], outputs[:, -1].sum()),
            z_score_limit=settings.z_score_limit,
        )

    def predict(self, rows: Floats) -> Floats:
        """Return [row] for `rows` [row, feature]."""
        inputs = _z_scores(rows, self.centres, self.scales, self.z_score_limit).astype(float)
        units = np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)
        return np.asarray(units @ self.output[:-1] + self.output[-1])


def _z_scores(rows: Floats, centres: Floats, scales: Floats, limit: float) -> Floats:
    return np.clip((rows - centres) / scales, -limit, limit).astype(np.float32, order="C")


def _trained(inputs: Floats, response: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the weights `hidden` and `output` that minimise the squared error, with weight decay."""
    settings = RELU_NETWORK
    units = settings.units
    hidden_size = inputs.shape[1] * units
    # Glorot and Bengio's (2010) uniform start. Both layers are views of one vector, for Adam to update at
    # once.
    limits = np.sqrt(6 / np.repeat([inputs.shape[1] + units, units + 1], [hidden_size, units + 1]))
    weights = rng.uniform(-limits, limits).astype(np.float32)
    hidden = weights[:hidden_size].reshape(-1, units)
    output = weights[hidden_size:]
    decay = np.full(len(weights), settings.weight_decay, np.float32)
    decay[hidden_size - units : hidden_size] = decay[-1] = 0  # the biases

    def gradient(batch: Ints) -> Floats:
        rows = inputs[batch]
        activations = np.maximum(rows @ hidden, 0)
        errors = activations @ output[:-1] + output[-1] - response[batch]
        of_hidden = (rows * errors[:, None]).T @ np.sign(activations) * output[:-1]
        summed = np.concatenate([of_hidden.ravel(), errors @ activations, errors.sum(keepdims=True)])
        return np.asarray((summed + decay * weights) / len(batch), dtype=float)

    batch_count = -(-len(inputs) // settings.batch_rows)
    for rate, updates, fewest in zip(
        settings.learning_rates, settings.updates, settings.fewest_epochs, strict=True
    ):
        epochs = int(np.clip(round(updates / batch_count), fewest, settings.most_epochs))
        batches = (
            b for _ in range(epochs) for b in np.array_split(rng.permutation(len(inputs)), batch_count)
        )
        mean = np.zeros(len(weights))
        mean_square = np.zeros(len(weights))
        for count, batch in enumerate(batches, start=1):
            slope = gradient(batch)
            mean += (1 - MOMENTUM) * (slope - mean)
            mean_square += (1 - SQUARES_MOMENTUM) * (slope**2 - mean_square)
            unbiased_rate = rate * np.sqrt(1 - SQUARES_MOMENTUM**count) / (1 - MOMENTUM**count)
            weights -= unbiased_rate * mean / (np.sqrt(mean_square) + 1e-8)
            weights[np.abs(weights) < NEGLIGIBLE] = 0
    return hidden, output
