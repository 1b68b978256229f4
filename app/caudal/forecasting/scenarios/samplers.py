"""This module draws independent standard normal shocks, from quasi-random or pseudo-random numbers."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import ndtri
from scipy.stats import qmc

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.scenarios import Sampler

MAX_CACHED_SHOCKS = 2_000_000  # a set of Sobol shocks up to this size, 16 MB, is kept for later forecasts

# The coefficients of Moro's inverse normal: a rational function in the middle, and a Chebyshev series beyond.
_BEASLEY_SPRINGER_A = (2.50662823884, -18.61500062529, 41.39119773534, -25.44106049637)
_BEASLEY_SPRINGER_B = (1, -8.47351093090, 23.08336743743, -21.06224101826, 3.13082909833)
_MORO_C = (
    7.7108870705487895, 2.7772013533685169, 0.3614964129261002, 0.0373418233434554, 0.0028297143036967,
    0.0001625716917922, 0.0000080173304740, 0.0000003840919865, 0.0000000129707170,
)  # fmt: skip


def normal_shocks(sampler: Sampler, count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Return standard normal shocks, [path, dimension], for `count` paths.

    "sobol" uses scrambled Sobol points. Their first dimensions are the most uniform, so callers put what
    matters most there. "hybrid" uses the van der Corput sequence, permuted anew for each dimension.
    "monte_carlo" uses pseudo-random numbers.
    """
    if sampler == "monte_carlo":
        return rng.standard_normal((count, dimensions))
    if sampler == "hybrid":
        shocks = np.repeat(moro(van_der_corput(count))[:, None], dimensions, axis=1)
        shocks[:, 1:] = rng.permuted(shocks[:, 1:], axis=0)
        return shocks
    seeds = rng.bit_generator.seed_seq
    small = count * dimensions <= MAX_CACHED_SHOCKS and dimensions <= qmc.Sobol.MAXDIM
    if not (small and isinstance(seeds, np.random.SeedSequence) and isinstance(seeds.entropy, int)):
        return _sobol(count, dimensions, rng)
    shocks = _cached_sobol(count, dimensions, type(rng.bit_generator), **seeds.state).copy()
    rng.spawn(1)  # SciPy spawns one child of the generator, so this leaves it as an uncached draw would
    return shocks


@lru_cache(maxsize=4)
def _cached_sobol(count: int, dimensions: int, bit_generator_type: Any, **seeds: Any) -> Floats:
    """Return what `_sobol` draws from a generator with these seeds. Callers must not change the array.

    Most forecasts share their seed and size, and scrambling the points takes a tenth of the time of a
    forecast from a stored model.
    """
    return _sobol(count, dimensions, np.random.Generator(bit_generator_type(np.random.SeedSequence(**seeds))))


def _sobol(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Return Sobol shocks, [path, dimension]. Dimensions past SciPy's last come from a Latin hypercube."""
    # SciPy warns if the count is not a power of two.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        points = qmc.Sobol(min(dimensions, qmc.Sobol.MAXDIM), rng=rng).random(count)
    if extra := dimensions - points.shape[1]:
        points = np.hstack([points, qmc.LatinHypercube(extra, rng=rng).random(count)])
    return np.asarray(ndtri(np.clip(points, 1e-10, 1 - 1e-10, out=points), out=points))


def van_der_corput(count: int) -> Floats:
    """Return the first `count` points of the van der Corput sequence in base 2, each between 0 and 1.

    Point n has the binary digits of n, mirrored about the binary point.
    """
    numbers = np.arange(1, count + 1)
    points = np.zeros(count)
    for digit in range(count.bit_length()):
        points += (numbers >> digit & 1) / 2 ** (digit + 1)
    return points


def moro(probabilities: Floats) -> Floats:
    """Return the standard normal quantile of each probability, by the approximation of Moro (1995)."""
    centred = probabilities - 0.5
    middle = (
        centred
        * polynomial.polyval(centred**2, _BEASLEY_SPRINGER_A)
        / polynomial.polyval(centred**2, _BEASLEY_SPRINGER_B)
    )
    tail = np.minimum(probabilities, 1 - probabilities)
    x = 0.4179886424926431 * (2 * np.log(-np.log(tail)) - 4.2454686881376569)
    tails = chebyshev.chebval(x, _MORO_C) - _MORO_C[0] / 2
    return np.where(np.abs(centred) <= 0.42, middle, np.sign(centred) * tails)
