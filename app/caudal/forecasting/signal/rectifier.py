"""A network of rectified units for many rows: trained by scikit-learn's Adam, kept as arrays."""

from __future__ import annotations

import warnings

import numpy as np

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.packing import Packed

# Few passes in large batches: it is one member of an average, where stopping early costs little.
UNITS, BATCH, UPDATES, MOST_EPOCHS, RATE, DECAY = 64, 400, 330, 60, 7e-3, 0.15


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
            learning_rate_init=RATE,
            max_iter=int(np.clip(UPDATES * BATCH // len(rows), 3, MOST_EPOCHS)),
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(_standardised(rows, centres, scales), response.astype(np.float32))
        hidden, output = (np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True))
        return cls(centres=centres, scales=scales, hidden=hidden, output=output[:, 0])

    def predict(self, rows: Floats) -> Floats:
        inputs = _standardised(rows, self.centres, self.scales).astype(float)
        units = np.maximum(inputs @ self.hidden[:-1] + self.hidden[-1], 0)
        return np.asarray(units @ self.output[:-1] + self.output[-1])


def _standardised(rows: Floats, centres: Floats, scales: Floats) -> Floats:
    return np.clip((rows - centres) / scales, -6, 6).astype(np.float32)
