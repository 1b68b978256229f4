"""A network with one layer of rectified linear units: trained by scikit-learn's Adam, and kept as arrays."""

from __future__ import annotations

import warnings

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.packing import Packed
from caudal.forecasting.settings.learners import RELU_NETWORK


class ReluNetwork(Frozen):
    """A fitted network. It standardises its own inputs."""

    centres: Packed  # [feature]
    scales: Packed  # [feature]; infinite for a constant feature, which is so ignored
    hidden: Packed  # [feature and then the bias, unit]
    output: Packed  # [unit and then the bias]
    z_score_limit: float = 6.0

    @classmethod
    def fit(cls, rows: Floats, response: Floats, rng: np.random.Generator) -> ReluNetwork:
        """Return a network fitted to `rows` [row, feature] and a `response` [row] of about unit size."""
        # scikit-learn is slow to import, and no forecast from a stored model needs it.
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        settings = RELU_NETWORK
        centres = rows.mean(axis=0, dtype=float)
        spreads = rows.std(axis=0, dtype=float)
        scales = np.where(spreads > 1e-6, spreads, np.inf)
        inputs = _z_scores(rows, centres, scales, settings.z_score_limit)
        network = MLPRegressor(
            hidden_layer_sizes=(settings.units,),
            alpha=settings.weight_decay,
            batch_size=min(settings.batch_rows, len(rows)),
            warm_start=True,
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            for rate, updates in zip(settings.learning_rates, settings.updates, strict=True):
                epochs = int(
                    np.clip(round(updates * settings.batch_rows / len(rows)), 1, settings.most_epochs)
                )
                network.set_params(learning_rate_init=rate, max_iter=epochs)
                network.fit(inputs, response.astype(np.float32))
        hidden, output = (np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True))
        return cls(
            centres=centres,
            scales=scales,
            hidden=hidden,
            output=output[:, 0],
            z_score_limit=settings.z_score_limit,
        )

    def predict(self, rows: Floats) -> Floats:
        """Return [row] for `rows` [row, feature]."""
        inputs = _z_scores(rows, self.centres, self.scales, self.z_score_limit).astype(float)
        units = np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)
        return np.asarray(units @ self.output[:-1] + self.output[-1])


def _z_scores(rows: Floats, centres: Floats, scales: Floats, limit: float) -> Floats:
    return np.clip((rows - centres) / scales, -limit, limit).astype(np.float32, order="C")
