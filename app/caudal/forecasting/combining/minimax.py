"""MINIMAX goal programming for the weights of a combination (Teixeira Júnior 2013).

Each error statistic is first minimised alone, which gives its goal. The weights then minimise Q, the largest
of (statistic - goal) / goal. Every statistic is convex in the weights, so each of these problems is a
second-order cone program, and is solved to its global optimum.
"""

from collections.abc import Sequence
from typing import Literal

import clarabel
import numpy as np
from scipy import sparse

from caudal.forecasting.base import Floats, Frozen

Statistic = Literal["mape", "mse", "mae", "rmse"]
_ZERO_GOAL = 1e-7  # Q divides by each goal, so a goal is at least this share of the simple average's score.


class Minimax(Frozen):
    """The goals and what the weights achieved, by statistic, on the sample that they were fitted to.

    `q` is the largest (achieved - goal) / goal. MAPE is in percent, and the others come from errors in the
    series' original unit.
    """

    goals: dict[str, float]
    achieved: dict[str, float]
    q: float
    achieved_after_shrinking: dict[str, float]
    q_after_shrinking: float


class Problem:
    """The goal program in coordinates x [direction], at which the errors are `errors - basis @ x`.

    `errors` [case] are those of the simple average, and `basis` [case, direction] is orthonormal.
    """

    def __init__(
        self, errors: Floats, basis: Floats, actual: Floats, statistics: Sequence[Statistic]
    ) -> None:
        """Find the goal of each statistic. MAPE leaves out the cases where `actual` [case] is 0."""
        self.errors = errors
        self.basis = basis
        nonzero = np.abs(actual) > 1e-9 * np.abs(actual).max()
        # MAE and MAPE are weighted sums of the absolute errors. These are their weights [case].
        self.linear: dict[str, Floats] = {"mae": np.full(len(errors), 1 / len(errors))}
        if nonzero.any():
            self.linear["mape"] = nonzero * 100 / nonzero.sum() / np.where(nonzero, np.abs(actual), 1)
        self.statistics = [s for s in dict.fromkeys(statistics) if s != "mape" or nonzero.any()] or ["mae"]
        self.least_squares: Floats = basis.T @ errors
        plain = self.measure(np.zeros(basis.shape[1]))
        self.goals: dict[str, float] = {
            name: max(self.measure(self._best_for(name, plain[name]))[name], _ZERO_GOAL * plain[name])
            for name in self.statistics
        }

    def measure(self, x: Floats) -> dict[str, float]:
        """Return the value of each statistic at `x`, by name."""
        errors = self.errors - self.basis @ x
        every = {name: float(weights @ np.abs(errors)) for name, weights in self.linear.items()}
        every |= {"mse": float(np.mean(errors**2)), "rmse": float(np.sqrt(np.mean(errors**2)))}
        return {name: every[name] for name in self.statistics}

    def shortfall(self, x: Floats) -> float:
        """Return Q at `x`: the largest share by which a statistic exceeds its goal."""
        achieved = self.measure(x)
        return max([0.0, *((achieved[name] - goal) / goal for name, goal in self.goals.items() if goal)])

    def solve(self) -> Floats:
        """Return the coordinates [direction] of least Q. Least squares stands in if the solver does worse."""
        if self.shortfall(self.least_squares) < 1e-9:
            return self.least_squares
        return min(self._minimise(self.goals), self.least_squares, key=self.shortfall)

    def report(self, best: Floats, shrunk: Floats) -> Minimax:
        """Return the goals, and what the solution achieves before (`best`) and after (`shrunk`) shrinkage."""
        return Minimax(
            goals=self.goals,
            achieved=self.measure(best),
            q=self.shortfall(best),
            achieved_after_shrinking=self.measure(shrunk),
            q_after_shrinking=self.shortfall(shrunk),
        )

    def _best_for(self, name: str, size: float) -> Floats:
        """Return the coordinates that minimise one statistic alone, given its `size` at x = 0."""
        if name not in self.linear or size == 0:
            return self.least_squares
        return min(self._minimise({name: size}), self.least_squares, key=lambda x: self.measure(x)[name])

    def _minimise(self, goals: dict[str, float]) -> Floats:
        """Return the x that minimises r, subject to statistic <= goal * r for each of `goals`.

        The variables are x, r and an upper bound on each absolute error; each of `rows` has a block for each
        of the three. Clarabel requires that limits - rows @ variables lies in `cones`.
        """
        count, width = self.basis.shape
        unit = float(np.sqrt(np.mean(self.errors**2)))  # the solver works on errors of size 1
        errors = self.errors / unit
        identity = sparse.identity(count)
        rows = [[-self.basis, None, -identity], [self.basis, None, -identity]]
        limits = [-errors, errors]
        for name in (name for name in goals if name in self.linear):
            rows.append([None, [[-1.0]], self.linear[name][None] * unit / goals[name]])
            limits.append(np.zeros(1))
        cones = [clarabel.NonnegativeConeT(sum(map(len, limits)))]
        # The squared error is that of least squares plus the squared distance from its solution.
        nearest = self.least_squares / unit
        floor = float(np.linalg.norm(errors - self.basis @ nearest))
        for name in (name for name in goals if name not in self.linear):
            root = np.sqrt(count * (goals[name] if name == "mse" else goals[name] ** 2)) / unit
            # MSE: |v|^2 <= r, which is |(v, (r - 1) / 2)| <= (r + 1) / 2. RMSE: |v| <= r.
            slopes = [-0.5, -0.5] if name == "mse" else [-1.0, 0.0]
            offsets = [0.5, -0.5] if name == "mse" else [0.0, 0.0]
            rows += [[None, np.array([*slopes, 0.0])[:, None], None], [np.eye(width) / root, None, None]]
            limits += [np.array([*offsets, floor / root]), nearest / root]
            cones.append(clarabel.SecondOrderConeT(width + 3))
        matrix = sparse.bmat(
            [[b if b is None else sparse.coo_matrix(b) for b in row] for row in rows], format="csc"
        )
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        size = matrix.shape[1]
        objective = (np.arange(size) == width).astype(float)
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix((size, size)), objective, matrix, np.concatenate(limits), cones, settings
        )
        return np.asarray(np.nan_to_num(solver.solve().x[:width]) * unit)
