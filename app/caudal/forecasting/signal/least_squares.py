"""Nonlinear least squares for a few parameters."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import leastsq

from caudal.forecasting.base import Floats


def least_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    tolerance: float,
    evaluations: int,
    jacobian: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """Levenberg-Marquardt for a few parameters of about unit scale. `jacobian` is [parameter, residual].

    MINPACK sizes its first step and its differences by the parameters themselves, and stalls on one near
    zero. So it works on the parameters moved to start at 1.
    """
    shift = start - 1
    derivative = jacobian and (lambda point: jacobian(point + shift))
    found = leastsq(
        lambda point: residuals(point + shift),
        np.ones(len(start)),
        Dfun=derivative,
        col_deriv=True,
        ftol=tolerance,
        maxfev=evaluations,
        factor=1,
        diag=np.ones(len(start)),
        full_output=True,  # or it warns when it runs out of evaluations
    )[0]
    return np.asarray(found + shift)
