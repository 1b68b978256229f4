"""The Lanczos method with full reorthogonalisation.

For some tens of eigenpairs it needs no restarts, and takes half the time of ARPACK.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from caudal.forecasting.base import Floats

RESIDUAL = 1e-7  # relative to each eigenvalue, which errs by about its square
_ROUNDING = 1e-14  # relative to the largest


def leading_eigenpairs(multiply: Callable[[Floats], Floats], size: int, count: int) -> tuple[Floats, Floats]:
    """Of a positive semidefinite matrix: eigenvalues, largest first, and eigenvectors [pair, entry]."""
    rng = np.random.default_rng(0)  # any start will do, and a fixed one gives the same digits each time
    basis = np.empty((0, size))
    diagonal: list[float] = []
    beside: list[float] = []
    vector: Floats = rng.standard_normal(size)
    while True:
        done = len(basis)
        basis = np.vstack([basis, np.empty((min(max(2 * count - done, 8, done // 8), size - done), size))])
        for row in range(done, len(basis)):
            basis[row] = vector / np.linalg.norm(vector)
            product = multiply(basis[row])
            diagonal.append(float(basis[row] @ product))
            near = slice(max(row - 1, 0), row + 1)
            vector = _without(_without(product, basis[near]), basis[: row + 1])
            beside.append(float(np.linalg.norm(vector)))
            if beside[-1] <= _ROUNDING * max(diagonal):  # the basis spans an invariant subspace
                beside[-1], vector = 0.0, _without(rng.standard_normal(size), basis[: row + 1])
            elif beside[-1] < 1e-6 * max(diagonal):  # so much cancelled that once was not enough
                vector = _without(vector, basis[: row + 1])
        values, mixtures = eigh_tridiagonal(diagonal, beside[:-1])
        values, mixtures = values[: -count - 1 : -1], mixtures[:, : -count - 1 : -1]
        converged = beside[-1] * np.abs(mixtures[-1]) <= RESIDUAL * values + _ROUNDING * values[0]
        if converged.all() or len(basis) == size:
            return values, mixtures.T @ basis


def _without(vector: Floats, rows: Floats) -> Floats:
    return np.asarray(vector - (rows @ vector) @ rows)
