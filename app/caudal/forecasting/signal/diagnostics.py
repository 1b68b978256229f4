"""Statistical tests of whether a sequence, such as a model's residuals, is white noise."""

import warnings

import numpy as np
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import levinson_durbin

from caudal.forecasting.base import Bools, Floats, Frozen
from caudal.forecasting.schemas.results import Diagnostics, HypothesisTest
from caudal.forecasting.series import is_constant, lagged_values
from caudal.forecasting.signal.seasonality import autocorrelation

MIN_VALUES = 12  # Shorter sequences are not tested.
SIGNIFICANCE = 0.05  # The conventional level of every test.
BDS_MAX_VALUES = 1000  # The BDS test reads only the latest values, as its cost is quadratic in the length.
BDS_DIMENSIONS = range(2, 7)  # The embedding dimensions that Teixeira Júnior (2013) tests.
BDS_DISTANCE = 1.5  # Values this many standard deviations apart are neighbours, as in statsmodels.
MIN_REPORTED_LAGS = 20  # Autocorrelations are reported for two seasons, but within these two limits.
MAX_REPORTED_LAGS = 48


class NoiseCheck(Frozen):
    """The p-values of three tests, and whether together they find white noise.

    White noise is independent (`bds` is the least p-value over the dimensions), stationary (`dickey_fuller`)
    and of zero mean (`t_test`). A p-value is None if its test could not be made.
    """

    is_white: bool
    bds: float | None = None
    dickey_fuller: float | None = None
    t_test: float | None = None


def check_noise(values: Floats) -> NoiseCheck:
    """Return the tests of white noise on `values` [time]. A short or constant sequence counts as white."""
    if len(values) < MIN_VALUES or is_constant(values):
        return NoiseCheck(is_white=True)
    independence_p = min((test.p_value for test in bds(values).values()), default=1.0)
    zero_mean_p = t_test(values).p_value
    unit_root = dickey_fuller(values)
    stationary = unit_root is not None and unit_root.p_value < SIGNIFICANCE
    return NoiseCheck(
        is_white=stationary and min(independence_p, zero_mean_p) > SIGNIFICANCE,
        bds=independence_p,
        dickey_fuller=unit_root.p_value if unit_root else None,
        t_test=zero_mean_p,
    )


def diagnose(values: Floats, season: int = 1) -> Diagnostics:
    """Return the moments, autocorrelations and hypothesis tests of `values` [time], leaving out NaN.

    `season` is in steps, and sets how many lags are reported. The kurtosis is the excess over a normal
    distribution's. A short or constant sequence gets only its count, mean and standard deviation.
    """
    values = values[np.isfinite(values)]
    count = len(values)
    if count == 0:
        return Diagnostics(count=0)
    mean = float(values.mean())
    sd = float(values.std(ddof=1)) if count > 1 else None
    if count < MIN_VALUES or is_constant(values) or not sd:
        return Diagnostics(count=count, mean=mean, sd=sd)
    standard = (values - mean) / values.std()
    lags = min(max(MIN_REPORTED_LAGS, min(2 * season, MAX_REPORTED_LAGS)), count // 3)
    acf = autocorrelation(standard, lags)
    ljung_box = count * (count + 2) * float(np.sum(acf[1:] ** 2 / (count - np.arange(1, lags + 1))))
    with warnings.catch_warnings(action="ignore"):  # a far outlier makes the statistic infinite
        normality = _test_if_finite(*normal_ad(standard))
    return Diagnostics(
        count=count,
        mean=mean,
        sd=sd,
        skewness=float(np.mean(standard**3)),
        kurtosis=float(np.mean(standard**4) - 3),
        acf=acf[1:].tolist(),
        pacf=np.nan_to_num(levinson_durbin(acf, lags, isacov=True)[2][1:]).tolist(),
        ljung_box=_test_if_finite(ljung_box, stats.chi2.sf(ljung_box, lags)),
        bds=bds(standard),
        dickey_fuller=dickey_fuller(standard),
        anderson_darling=normality,
        t_test=t_test(values),
    )


def t_test(values: Floats) -> HypothesisTest:
    """Return Student's two-sided test of the hypothesis that the mean of `values` is zero."""
    statistic = float(values.mean() / values.std(ddof=1) * np.sqrt(len(values)))
    return HypothesisTest(statistic=statistic, p_value=2 * stats.t.sf(abs(statistic), len(values) - 1))


def dickey_fuller(values: Floats) -> HypothesisTest | None:
    """Return the augmented Dickey-Fuller test of a unit root, or None if its regression fits exactly.

    The regression has a constant, and as many lags as the cube root of the length (Said and Dickey 1984). A
    small p-value means that the sequence is stationary.
    """
    values = (values - values.mean()) / values.std()
    lags = int((len(values) - 1) ** (1 / 3))
    changes = np.diff(values)
    times = np.arange(lags, len(changes))
    design = np.column_stack([values[times], np.ones(len(times)), lagged_values(changes, times, lags, 0.0)])
    inverse = np.linalg.pinv(design.T @ design, hermitian=True)
    coefficients = inverse @ design.T @ changes[times]
    residuals = changes[times] - design @ coefficients
    variance = np.sum(residuals**2) / (len(times) - design.shape[1]) * inverse[0, 0]
    if variance < 1e-24:
        return None
    statistic = float(coefficients[0] / np.sqrt(variance))
    return _test_if_finite(statistic, mackinnonp(statistic))


def bds(values: Floats) -> dict[str, HypothesisTest]:
    """Return the BDS test of independence for each embedding dimension, keyed "2" to "6".

    The test is that of Brock, Dechert, Scheinkman and LeBaron (1996), and c, k and m are their symbols. A
    dimension whose statistic has no variance is left out.
    """
    values = values[-BDS_MAX_VALUES:]
    count = len(values)
    near = np.abs(values[:, None] - values) < BDS_DISTANCE * values.std(ddof=1)

    def correlation_integral(pairs: Bools) -> float:
        return float(np.count_nonzero(pairs) - len(pairs)) / (len(pairs) * (len(pairs) - 1))

    neighbours = near.sum(axis=1)
    c = correlation_integral(near)
    k = (neighbours @ neighbours - 3 * neighbours.sum() + 2 * count) / (count * (count - 1) * (count - 2))
    tests = {}
    joint = near
    for m in BDS_DIMENSIONS:
        joint = joint[1:, 1:] & near[: 1 - m, : 1 - m]
        cross = sum(k ** (m - j) * c ** (2 * j) for j in range(1, m))
        variance = 4 * (k**m + 2 * cross + (m - 1) ** 2 * c ** (2 * m) - m**2 * k * c ** (2 * m - 2))
        if variance > 1e-14 and near.any():
            effect = correlation_integral(joint) - correlation_integral(near[m - 1 :, m - 1 :]) ** m
            statistic = float(np.sqrt(len(joint) / variance) * effect)
            tests[str(m)] = HypothesisTest(statistic=statistic, p_value=2 * stats.norm.sf(abs(statistic)))
    return tests


def _test_if_finite(statistic: float, p_value: float) -> HypothesisTest | None:
    return (
        HypothesisTest(statistic=statistic, p_value=p_value)
        if np.isfinite([statistic, p_value]).all()
        else None
    )
