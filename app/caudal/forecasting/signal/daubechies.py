"""Daubechies filters of any order, by spectral factorisation (Daubechies 1992, section 6.1)."""

from functools import cache
from math import comb

import mpmath
import numpy as np


@cache
def scaling_filter(order: int) -> tuple[float, ...]:
    """The 2 * order minimum-phase coefficients, in the order of PyWavelets' `rec_lo`."""
    with mpmath.workdps(60):  # the roots lose about one digit for every two orders
        # |m0|^2 = cos^(2 order) * P(y), with y = sin^2. In the variable 4y the coefficients of P are
        # of one size, so double precision finds roots that Newton's method can polish.
        coefficients = [mpmath.mpf(comb(order - 1 + k, k)) / 4**k for k in reversed(range(order))]
        zeros = [mpmath.mpf(-1)] * order
        for guess in np.roots([float(c) for c in coefficients]):
            root = mpmath.mpc(guess)
            for _ in range(4):
                value = slope = mpmath.mpf(0)
                for coefficient in coefficients:
                    value, slope = value * root + coefficient, slope * root + value
                root -= value / slope
            half_sum = 1 - root / 2  # z + 1/z = 2 - 4y; keep the z inside the unit circle
            spread = mpmath.sqrt(half_sum**2 - 1)
            zeros.append(min(half_sum + spread, half_sum - spread, key=abs))
        taps = [mpmath.mpf(1)]
        for zero in zeros:
            taps = [a - zero * b for a, b in zip([*taps, 0], [0, *taps], strict=True)]
        norm = mpmath.sqrt(2) / sum(taps)
        return tuple(float(mpmath.re(tap * norm)) for tap in taps)
