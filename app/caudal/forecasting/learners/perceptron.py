"""A perceptron with one hidden layer, trained by Levenberg-Marquardt (Hagan and Menhaj 1994)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import expit

from caudal.forecasting.base import Floats
from caudal.forecasting.settings.learners import PERCEPTRON

LARGEST_DAMPING = 1e6  # a step that needs more damping than this cannot lower the loss


@dataclass(frozen=True)
class Perceptron:
    """The shape of a network. Its weights are one vector, which is passed to each method.

    The vector holds each hidden unit's inputs and bias, and then the output's inputs and bias.
    """

    inputs: int
    hidden: int
    activation: Literal["tanh", "logistic"]

    def initial(self, rng: np.random.Generator) -> Floats:
        """Return random weights that are small enough for the network to start nearly linear."""
        first = rng.normal(0, 0.5 / np.sqrt(self.inputs), self.hidden * (self.inputs + 1))
        return np.concatenate([first, rng.normal(0, 0.5 / np.sqrt(self.hidden), self.hidden), [0.0]])

    def output(self, weights: Floats, rows: Floats) -> Floats:
        """Return [row]: the network's output for `rows` [row, input]."""
        return np.asarray(self._units(weights, rows) @ weights[-self.hidden - 1 : -1] + weights[-1])

    def jacobian(self, weights: Floats, rows: Floats) -> Floats:
        """Return [row, weight]: the derivative of the output with respect to each weight."""
        units = self._units(weights, rows)
        derivatives = 1 - units**2 if self.activation == "tanh" else units * (1 - units)
        slopes = derivatives * weights[-self.hidden - 1 : -1]
        ones = np.ones((len(rows), 1))
        first = slopes[:, :, None] * np.hstack([rows, ones])[:, None, :]
        return np.hstack([first.reshape(len(rows), -1), units, ones])

    def train(
        self, weights: Floats, rows: Floats, response: Floats, held_out: int, decay: float, epochs: int
    ) -> Floats:
        """Return the weights that minimise the squared error plus `decay` times the squared weights.

        The last `held_out` rows are not fitted. Training stops early when their error no longer falls.
        """
        split = len(rows) - held_out

        def evaluate(candidate: Floats) -> tuple[Floats, float, float]:
            """Return the training errors, the penalised loss and the validation score."""
            errors = response - self.output(candidate, rows)
            loss = float(errors[:split] @ errors[:split] + decay * candidate @ candidate)
            return errors[:split], loss, float(errors[split:] @ errors[split:]) if held_out else loss

        errors, loss, _ = evaluate(weights)
        best = weights
        best_score = np.inf
        best_epoch = 0
        damping = 0.01 * split
        for epoch in range(epochs):
            jacobian = self.jacobian(weights, rows[:split])
            gram = blas.dsyrk(1.0, jacobian.T)
            gradient = jacobian.T @ errors - decay * weights
            while damping < LARGEST_DAMPING:
                damped = gram.copy(order="F")
                damped[np.diag_indices_from(damped)] += decay + damping
                _, step, failed = lapack.dposv(damped, gradient, overwrite_a=True)
                new_errors, new_loss, score = evaluate(weights + step)
                if not failed and new_loss < loss:
                    break
                damping *= 10
            else:
                break
            converged = new_loss > loss * (1 - PERCEPTRON.least_progress)
            weights = weights + step
            errors = new_errors
            loss = new_loss
            damping = max(damping / 5, 1e-9)
            if score < best_score:
                best = weights
                best_score = score
                best_epoch = epoch
            if converged or epoch - best_epoch >= PERCEPTRON.patience:
                break
        return best

    def _units(self, weights: Floats, rows: Floats) -> Floats:
        first = weights[: -self.hidden - 1].reshape(self.hidden, self.inputs + 1)
        sums = rows @ first[:, :-1].T + first[:, -1]
        return np.asarray(np.tanh(sums) if self.activation == "tanh" else expit(sums))
