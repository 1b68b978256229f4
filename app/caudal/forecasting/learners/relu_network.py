"""A network of rectified units for many rows: trained by scikit-learn's Adam, kept as arrays."""

from __future__ import annotations

import warnings

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.packing import Packed

# Few passes in large batches: it is one member of an average, where stopping early costs little.
UNITS, BATCH, MOST_EPOCHS, DECAY = 64, 300, 40, 0.6
SCHEDULE = ((8e-3, 300), (1.2e-3, 100))  # a rate and its updates; the slow end takes the noise out


class Rectifier(Frozen):
    centres: Packed  # [feature]
    scales: Packed
    hidden: Packed  # [feature and then the bias, unit]
    output: Packed  # [unit and then the bias]

    @classmethod
    def fit(cls, rows: Floats, response: Floats, rng: np.random.Generator) -> Rectifier:
        """`response` has about unit size."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        centres, scales = rows.mean(axis=0, dtype=float), rows.std(axis=0, dtype=float)
        scales = np.where(scales > 1e-6, scales, np.inf)
        network = MLPRegressor(
            hidden_layer_sizes=(UNITS,),
            alpha=DECAY,
            batch_size=min(BATCH, len(rows)),
            warm_start=True,
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            inputs = _standardised(rows, centres, scales)
            for rate, updates in SCHEDULE:
                epochs = int(np.clip(round(updates * BATCH / len(rows)), 1, MOST_EPOCHS))
                network.set_params(learning_rate_init=rate, max_iter=epochs).fit(
                    inputs, response.astype(np.float32)
                )
        hidden, output = (np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True))
        return cls(centres=centres, scales=scales, hidden=hidden, output=output[:, 0])

    def predict(self, rows: Floats) -> Floats:
        inputs = _standardised(rows, self.centres, self.scales).astype(float)
        units = np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)
        return np.asarray(units @ self.output[:-1] + self.output[-1])


def _standardised(rows: Floats, centres: Floats, scales: Floats) -> Floats:
    return np.clip((rows - centres) / scales, -6, 6).astype(np.float32)
