"""A series' long-term mean for the time of year, where that is a fair thing to state a forecast against."""

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.signal.seasonality import mean_by_phase
from caudal.report.subjects import Subject
from caudal.report.times import YEAR
from caudal.report.units import is_water

_FEWEST_YEARS = 5
# Yearly means trend if a line explains this share of their variance, and they also change little from one
# year to the next: von Neumann's ratio is 2 for independent years, and at most 0.5 for a steady rise.
_TREND_SHARE, _TREND_RATIO = 0.6, 0.6
_MOST_ERROR = 1.5  # of the long-term mean in a backtest, against that of repeating the last season


def long_term_mean(subject: Subject) -> Floats | None:
    """Over the history that is shown and then the horizon; NaN where it is not known."""
    if (
        subject.pace.within_day
        or not subject.stamps
        or (subject.site and len(_years(subject)) < _FEWEST_YEARS)
    ):
        return None
    if not (is_water(subject.result.unit) or _keeps_its_level(subject)):
        return None
    means, stated = _by_phase(subject), subject.result.baselines.get("climatology")
    if stated and (means is None or not np.allclose(means[subject.shown :], stated, rtol=0.02)):
        means = np.full(subject.shown + subject.horizon, np.nan)
    if means is None:
        return None
    if stated:
        means[subject.shown :] = stated
    return means if (means[subject.shown :] > 0).all() else None


def _years(subject: Subject) -> Floats:
    """[year, step]: the whole years that end with the history."""
    if subject.site is None or not 0 < subject.pace.seconds < 1.1 * YEAR:
        return np.empty((0, 1))
    history = subject.site.history
    steps = {"month": 12, "quarter": 4}.get(subject.pace.noun) or round(YEAR / subject.pace.seconds)
    years = history[len(history) % steps :].astype(float).reshape(-1, steps)
    return np.asarray(years[np.isfinite(years).mean(axis=1) > 0.5])


def _by_phase(subject: Subject) -> Floats | None:
    """From the history that is kept with the paths, for totals and for results without `climatology`."""
    site = subject.site
    if site is None or len(site.history) < subject.shown:
        return None
    phases, count = site.phases.astype(int), int(site.phases.max()) + 1
    if count < min(12, _years(subject).shape[1]):  # its season is not the year
        return None
    means = mean_by_phase(site.history.astype(float), phases[: len(site.history)], count, np.nan)
    return np.asarray(means[phases[len(site.history) - subject.shown :]])


def _keeps_its_level(subject: Subject) -> bool:
    """Demand that has grown for twenty years is always above its mean, which tells a planner nothing."""
    if (subject.history < 0).any():
        return False
    if subject.site:
        means = np.nanmean(_years(subject), axis=1)
        smooth = np.mean(np.diff(means) ** 2) < _TREND_RATIO * means.var()
        return not (smooth and np.corrcoef(means, np.arange(len(means)))[0, 1] ** 2 > _TREND_SHARE)
    scores = subject.result.adherence.baselines if subject.result.adherence else {}
    usual, last = (scores[name].mae if name in scores else None for name in ("climatology", "seasonal_naive"))
    return bool(usual and last and usual < _MOST_ERROR * last)
