"""The Lanczos method for the leading eigenpairs of a large symmetric matrix, with full reorthogonalisation.

For some tens of eigenpairs it needs no restarts, and takes half the time of ARPACK.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from caudal.forecasting.base import Floats

# An eigenpair has converged when its residual is below this share of its eigenvalue. The eigenvalue's own
# relative error is about the square of that.
_TOLERANCE = 1e-7
_ROUNDING = 1e-14  # Anything below this share of the largest eigenvalue is rounding error.
_CANCELLATION = 1e-6  # A vector that shrinks below this share of it is orthogonalised once more.


def leading_eigenpairs(multiply: Callable[[Floats], Floats], size: int, count: int) -> tuple[Floats, Floats]:
    """Return the `count` largest eigenvalues, in descending order, and their eigenvectors [pair, entry].

    `multiply` returns the product of a vector with the matrix, which is positive semidefinite and has `size`
    rows.
    """
    rng = np.random.default_rng(0)  # any start will do, and a fixed one gives the same digits each time
    basis = np.empty((0, size))
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    vector: Floats = rng.standard_normal(size)
    while True:
        done = len(basis)
        # Convergence is checked after each batch of new basis vectors.
        batch = min(max(2 * count - done, 8, done // 8), size - done)
        basis = np.vstack([basis, np.empty((batch, size))])
        for row in range(done, len(basis)):
            basis[row] = vector / np.linalg.norm(vector)
            product = multiply(basis[row])
            diagonal.append(float(basis[row] @ product))
            last_two = slice(max(row - 1, 0), row + 1)
            vector = _orthogonalise(_orthogonalise(product, basis[last_two]), basis[: row + 1])
            off_diagonal.append(float(np.linalg.norm(vector)))
            if off_diagonal[-1] <= _ROUNDING * max(diagonal):  # the basis spans an invariant subspace
                off_diagonal[-1] = 0.0
                vector = _orthogonalise(rng.standard_normal(size), basis[: row + 1])
            elif off_diagonal[-1] < _CANCELLATION * max(diagonal):
                vector = _orthogonalise(vector, basis[: row + 1])
        values, ritz_vectors = eigh_tridiagonal(diagonal, off_diagonal[:-1])
        values = values[: -count - 1 : -1]
        ritz_vectors = ritz_vectors[:, : -count - 1 : -1]
        converged = off_diagonal[-1] * np.abs(ritz_vectors[-1]) <= _TOLERANCE * values + _ROUNDING * values[0]
        if converged.all() or len(basis) == size:
            return values, ritz_vectors.T @ basis


def _orthogonalise(vector: Floats, rows: Floats) -> Floats:
    """Return `vector` less its projection on the orthonormal `rows`."""
    return np.asarray(vector - (rows @ vector) @ rows)
