"""This module derives Daubechies filters of any order by spectral factorisation (Daubechies 1992, 6.1)."""

from functools import cache
from math import comb

import mpmath
import numpy as np

_DIGITS = 60  # The working precision: the roots lose about one digit for every two orders.
_NEWTON_STEPS = 4  # Each step doubles the correct digits of a root found in double precision.


@cache
def scaling_filter(order: int) -> tuple[float, ...]:
    """Return the 2 * order taps of the minimum-phase scaling filter, ordered as PyWavelets' `rec_lo`."""
    with mpmath.workdps(_DIGITS):
        # |m0|^2 = cos^(2 order) * P(y), with y = sin^2. In the variable 4y the coefficients of P are
        # of one size, so double precision finds roots that Newton's method can polish.
        coefficients = [mpmath.mpf(comb(order - 1 + k, k)) / 4**k for k in reversed(range(order))]
        zeros = [mpmath.mpf(-1)] * order
        for guess in np.roots([float(c) for c in coefficients]):
            root = mpmath.mpc(guess)
            for _ in range(_NEWTON_STEPS):
                value = mpmath.mpf(0)
                slope = mpmath.mpf(0)
                for coefficient in coefficients:  # Horner's rule gives the polynomial and its derivative.
                    slope = slope * root + value
                    value = value * root + coefficient
                root -= value / slope
            # Of the two solutions of z + 1/z = 2 - 4y, minimum phase takes the one inside the unit circle.
            half_sum = 1 - root / 2
            half_difference = mpmath.sqrt(half_sum**2 - 1)
            zeros.append(min(half_sum + half_difference, half_sum - half_difference, key=abs))
        taps = [mpmath.mpf(1)]
        for zero in zeros:
            taps = [a - zero * b for a, b in zip([*taps, 0], [0, *taps], strict=True)]
        norm = mpmath.sqrt(2) / sum(taps)
        return tuple(float(mpmath.re(tap * norm)) for tap in taps)
