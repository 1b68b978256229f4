"""A perceptron with one hidden layer, trained by Levenberg-Marquardt (Hagan and Menhaj 1994)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import expit

from caudal.forecasting.base import Floats

PATIENCE = 3  # epochs without a better validation error
_LARGEST_DAMPING = 1e6


@dataclass(frozen=True)
class Perceptron:
    """Weights are one vector: each hidden unit's inputs and bias, then the output's inputs and bias."""

    inputs: int
    hidden: int
    activation: Literal["tanh", "logistic"]

    def initial(self, rng: np.random.Generator) -> Floats:
        """Small enough that the network starts nearly linear."""
        first = rng.normal(0, 0.5 / np.sqrt(self.inputs), self.hidden * (self.inputs + 1))
        return np.concatenate([first, rng.normal(0, 0.5 / np.sqrt(self.hidden), self.hidden), [0.0]])

    def output(self, weights: Floats, rows: Floats) -> Floats:
        return np.asarray(self._units(weights, rows) @ weights[-self.hidden - 1 : -1] + weights[-1])

    def jacobian(self, weights: Floats, rows: Floats) -> Floats:
        """[row, weight]: the derivative of the output."""
        units = self._units(weights, rows)
        slopes = (1 - units**2 if self.activation == "tanh" else units * (1 - units)) * weights[
            -self.hidden - 1 : -1
        ]
        ones = np.ones((len(rows), 1))
        first = slopes[:, :, None] * np.hstack([rows, ones])[:, None, :]
        return np.hstack([first.reshape(len(rows), -1), units, ones])

    def train(
        self, weights: Floats, rows: Floats, response: Floats, held_out: int, decay: float, epochs: int
    ) -> Floats:
        """Minimise squared error plus `decay` times the squared weights; stop on the last `held_out` rows."""
        split = len(rows) - held_out

        def judge(candidate: Floats) -> tuple[Floats, float, float]:
            errors = response - self.output(candidate, rows)
            loss = float(errors[:split] @ errors[:split] + decay * candidate @ candidate)
            return errors[:split], loss, float(errors[split:] @ errors[split:]) if held_out else loss

        errors, loss, _ = judge(weights)
        best, best_score, best_epoch, damping = weights, np.inf, 0, 0.01 * split
        for epoch in range(epochs):
            jacobian = self.jacobian(weights, rows[:split])
            gram, gradient = blas.dsyrk(1.0, jacobian.T), jacobian.T @ errors - decay * weights
            while damping < _LARGEST_DAMPING:
                damped = gram.copy(order="F")
                damped[np.diag_indices_from(damped)] += decay + damping
                _, step, failed = lapack.dposv(damped, gradient, overwrite_a=True)
                new_errors, new_loss, score = judge(weights + step)
                if not failed and new_loss < loss:
                    break
                damping *= 10
            else:
                break
            converged = new_loss > loss * (1 - 1e-3)
            weights, errors, loss, damping = weights + step, new_errors, new_loss, max(damping / 5, 1e-9)
            if score < best_score:
                best, best_score, best_epoch = weights, score, epoch
            if converged or epoch - best_epoch >= PATIENCE:
                break
        return best

    def _units(self, weights: Floats, rows: Floats) -> Floats:
        first = weights[: -self.hidden - 1].reshape(self.hidden, self.inputs + 1)
        sums = rows @ first[:, :-1].T + first[:, -1]
        return np.asarray(np.tanh(sums) if self.activation == "tanh" else expit(sums))
