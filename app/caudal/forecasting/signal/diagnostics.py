"""Tests of whether a sequence is noise."""

import warnings

import numpy as np
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import levinson_durbin

from caudal.forecasting.base import Floats, Frozen
from caudal.forecasting.schemas.results import Diagnostics, HypothesisTest
from caudal.forecasting.series import behind, is_constant
from caudal.forecasting.signal.seasonality import autocorrelation

FEWEST_VALUES = 12
BDS_VALUES = 1000  # the latest: its cost is quadratic in the length
BDS_DIMENSIONS = range(2, 7)
SIGNIFICANCE = 0.05


class NoiseCheck(Frozen):
    """P-values. White noise is independent (BDS, the least of its dimensions), stationary and centred."""

    is_white: bool
    bds: float | None = None
    dickey_fuller: float | None = None
    t_test: float | None = None


def check_noise(values: Floats) -> NoiseCheck:
    if len(values) < FEWEST_VALUES or is_constant(values):
        return NoiseCheck(is_white=True)
    independent = min((test.p_value for test in bds(values).values()), default=1.0)
    unit_root, centred = dickey_fuller(values), t_test(values).p_value
    stationary = unit_root is not None and unit_root.p_value < SIGNIFICANCE
    return NoiseCheck(
        is_white=stationary and min(independent, centred) > SIGNIFICANCE,
        bds=independent,
        dickey_fuller=unit_root.p_value if unit_root else None,
        t_test=centred,
    )


def diagnose(values: Floats, season: int = 1) -> Diagnostics:
    """NaN values are left out."""
    values = values[np.isfinite(values)]
    count = len(values)
    if count == 0:
        return Diagnostics(count=0)
    mean, sd = float(values.mean()), float(values.std(ddof=1)) if count > 1 else None
    if count < FEWEST_VALUES or is_constant(values) or not sd:
        return Diagnostics(count=count, mean=mean, sd=sd)
    standard = (values - mean) / values.std()
    lags = min(max(20, min(2 * season, 48)), count // 3)
    acf = autocorrelation(standard, lags)
    box = count * (count + 2) * float(np.sum(acf[1:] ** 2 / (count - np.arange(1, lags + 1))))
    with warnings.catch_warnings(action="ignore"):  # a far outlier makes the statistic infinite
        normality = _test(*normal_ad(standard))
    return Diagnostics(
        count=count,
        mean=mean,
        sd=sd,
        skewness=float(np.mean(standard**3)),
        kurtosis=float(np.mean(standard**4) - 3),
        acf=acf[1:].tolist(),
        pacf=np.nan_to_num(levinson_durbin(acf, lags, isacov=True)[2][1:]).tolist(),
        ljung_box=_test(box, stats.chi2.sf(box, lags)),
        bds=bds(standard),
        dickey_fuller=dickey_fuller(standard),
        anderson_darling=normality,
        t_test=t_test(values),
    )


def t_test(values: Floats) -> HypothesisTest:
    statistic = float(values.mean() / values.std(ddof=1) * np.sqrt(len(values)))
    return HypothesisTest(statistic=statistic, p_value=2 * stats.t.sf(abs(statistic), len(values) - 1))


def dickey_fuller(values: Floats) -> HypothesisTest | None:
    """Augmented, with a constant and the cube root of the length in lags (Said and Dickey 1984)."""
    values = (values - values.mean()) / values.std()
    lags, changes = int((len(values) - 1) ** (1 / 3)), np.diff(values)
    times = np.arange(lags, len(changes))
    design = np.column_stack([values[times], np.ones(len(times)), behind(changes, times, lags, 0.0)])
    inverse = np.linalg.pinv(design.T @ design, hermitian=True)
    coefficients = inverse @ design.T @ changes[times]
    variance = (
        np.sum((changes[times] - design @ coefficients) ** 2) / (len(times) - design.shape[1]) * inverse[0, 0]
    )
    if variance < 1e-24:
        return None
    statistic = float(coefficients[0] / np.sqrt(variance))
    return _test(statistic, mackinnonp(statistic))


def bds(values: Floats) -> dict[str, HypothesisTest]:
    """Brock, Dechert, Scheinkman and LeBaron (1996), at a distance of 1.5 standard deviations."""
    values = values[-BDS_VALUES:]
    count = len(values)
    near = np.abs(values[:, None] - values) < 1.5 * values.std(ddof=1)

    def integral(pairs: np.ndarray) -> float:
        return float(np.count_nonzero(pairs) - len(pairs)) / (len(pairs) * (len(pairs) - 1))

    neighbours = near.sum(axis=1)
    c = integral(near)
    k = (neighbours @ neighbours - 3 * neighbours.sum() + 2 * count) / (count * (count - 1) * (count - 2))
    tests, joint = {}, near
    for m in BDS_DIMENSIONS:
        joint = joint[1:, 1:] & near[: 1 - m, : 1 - m]
        cross = sum(k ** (m - j) * c ** (2 * j) for j in range(1, m))
        variance = 4 * (k**m + 2 * cross + (m - 1) ** 2 * c ** (2 * m) - m**2 * k * c ** (2 * m - 2))
        if variance > 1e-14 and near.any():
            effect = integral(joint) - integral(near[m - 1 :, m - 1 :]) ** m
            statistic = float(np.sqrt(len(joint) / variance) * effect)
            tests[str(m)] = HypothesisTest(statistic=statistic, p_value=2 * stats.norm.sf(abs(statistic)))
    return tests


def _test(statistic: float, p_value: float) -> HypothesisTest | None:
    return (
        HypothesisTest(statistic=statistic, p_value=p_value)
        if np.isfinite([statistic, p_value]).all()
        else None
    )
