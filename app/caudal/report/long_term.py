"""This module gives a series' long-term mean for the time of year, where that is a fair reference."""

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.signal.seasonality import mean_by_phase
from caudal.report.subjects import Subject
from caudal.report.times import YEAR
from caudal.report.units import is_water

_MIN_YEARS = 5
# The yearly means have a trend if a straight line explains more than _TREND_SHARE of their variance, and
# their von Neumann ratio is below _TREND_RATIO. That ratio is 2 for independent years, and at most 0.5 for a
# steady rise.
_TREND_SHARE = 0.6
_TREND_RATIO = 0.6
# Without paths there is no long history to test. The level then counts as stable if the long-term mean's
# backtest error is less than this multiple of the error of repeating the last season.
_MAX_ERROR_RATIO = 1.5


def long_term_mean(subject: Subject) -> Floats | None:
    """Return the long-term mean at each step of the history shown and then of the horizon, or None.

    It is in the series' unit, with NaN where it is not known. The result is None for a series that is
    sub-daily, undated or short, for one that trends and is not water, and where the mean is not positive.
    """
    if (
        subject.resolution.is_subdaily
        or not subject.stamps
        or (subject.site and len(_history_by_year(subject)) < _MIN_YEARS)
    ):
        return None
    if not (is_water(subject.result.unit) or _has_stable_level(subject)):
        return None
    means = _mean_from_history(subject)
    climatology = subject.result.baselines.get("climatology")
    # The result's own baseline has the last word. The history's means are drawn only if they agree with it.
    if climatology and (
        means is None or not np.allclose(means[subject.history_shown :], climatology, rtol=0.02)
    ):
        means = np.full(subject.history_shown + subject.horizon, np.nan)
    if means is None:
        return None
    if climatology:
        means[subject.history_shown :] = climatology
    return means if (means[subject.history_shown :] > 0).all() else None


def _history_by_year(subject: Subject) -> Floats:
    """Return the last whole years of the history, [year, step], less those that are half gaps or more."""
    if subject.site is None or not 0 < subject.resolution.seconds < 1.1 * YEAR:
        return np.empty((0, 1))
    history = subject.site.history
    steps = {"month": 12, "quarter": 4}.get(subject.resolution.noun) or round(
        YEAR / subject.resolution.seconds
    )
    years = history[len(history) % steps :].astype(float).reshape(-1, steps)
    return np.asarray(years[np.isfinite(years).mean(axis=1) > 0.5])


def _mean_from_history(subject: Subject) -> Floats | None:
    """Return the seasonal means over the history shown and the horizon, or None if the season is not a year.

    They come from the history that is stored with the paths, so totals have them, and so do results without a
    `climatology` baseline.
    """
    site = subject.site
    if site is None or len(site.history) < subject.history_shown:
        return None
    phases = site.phases.astype(int)
    season_length = int(site.phases.max()) + 1
    if season_length < min(12, _history_by_year(subject).shape[1]):  # the season is shorter than a year
        return None
    means = mean_by_phase(site.history.astype(float), phases[: len(site.history)], season_length, np.nan)
    return np.asarray(means[phases[len(site.history) - subject.history_shown :]])


def _has_stable_level(subject: Subject) -> bool:
    """Return whether the series has no trend and no recent negative value.

    Demand that has grown for twenty years is always above its long-term mean, which tells a planner nothing.
    """
    if (subject.history < 0).any():
        return False
    if subject.site:
        means = np.nanmean(_history_by_year(subject), axis=1)
        changes_slowly = np.mean(np.diff(means) ** 2) < _TREND_RATIO * means.var()
        return not (changes_slowly and np.corrcoef(means, np.arange(len(means)))[0, 1] ** 2 > _TREND_SHARE)
    scores = subject.result.adherence.baselines if subject.result.adherence else {}
    climatology_error, seasonal_naive_error = (
        scores[name].mae if name in scores else None for name in ("climatology", "seasonal_naive")
    )
    return bool(
        climatology_error
        and seasonal_naive_error
        and climatology_error < _MAX_ERROR_RATIO * seasonal_naive_error
    )
