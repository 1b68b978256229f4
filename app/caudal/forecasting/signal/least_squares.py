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
    """Return the parameters of least squared `residuals`, found by Levenberg-Marquardt from `start`.

    The parameters should be few and of about unit scale. The search stops when the sum falls by less than the
    share `tolerance`, or after `evaluations` calls. `jacobian` returns [parameter, residual]; without it,
    finite differences are used.

    MINPACK scales its first step and its finite differences by the parameters themselves, so it stalls on a
    parameter near zero. It is therefore given parameters that are shifted to start at 1.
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
        full_output=True,  # Without this, SciPy warns when it runs out of evaluations.
    )[0]
    return np.asarray(found + shift)
