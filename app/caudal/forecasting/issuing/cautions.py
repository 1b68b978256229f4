"""Write the warnings about suspect readings, and the cautions of a forecast.

A caution is a warning that this forecast deserves less trust than its backtest suggests.
"""

from __future__ import annotations

from math import ceil

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.findings import Finding
from caudal.forecasting.history.screening.view import ScreenedView, expected_reading
from caudal.forecasting.schemas.series import Screening
from caudal.forecasting.series import Series
from caudal.forecasting.settings.cautions import DRIFT_CAUTION, PLAUSIBILITY_CAUTION

MAX_DESCRIBED = 3  # suspect readings that get a sentence of their own
MAX_ROUGHNESS_HISTORY = 20_000  # the latest values, whose roughness a forecast's is compared with
_LOOKS = {
    "dropout": "like a dropout",
    "spike": "like a spike",
    "missing_code": "like a code for a missing value",
    "unit_slip": "like a slip of unit",
    "stuck": "like a stuck meter",
    "out_of_range": "far outside its history",
}


def of_suspects(view: ScreenedView, mode: Screening) -> tuple[list[str], list[str]]:
    """Return cautions about the recent suspect readings, and plain warnings about the older ones."""
    recent: list[Finding] = []
    older: list[Finding] = []
    since_fit = {change.start for change in view.changes}
    for one in sorted(view.findings, key=lambda one: -one.start):
        memory = view.watch_steps if one.reason == "level_shift" else view.shift_duration
        is_recent = one.stop > view.origin - memory or (
            one.reason == "level_shift" and one.start in since_fit
        )
        (recent if is_recent else older).append(one)
    cautions = [_sentence(view, one, mode) for one in recent[:MAX_DESCRIBED]]
    notes = [_sentence(view, one, mode) for one in older if one.reason == "level_shift"][:MAX_DESCRIBED]
    repaired = [one for one in recent[MAX_DESCRIBED:] + older if one.repaired]
    notes += [_sentence(view, one, mode) for one in repaired[:1]]
    if repaired[1:]:
        notes.append(
            f"{len(repaired) - 1} earlier readings or runs were taken for mistakes too; see suspects."
        )
    elif mode == "flag" and older:
        notes.append(f"{len(older)} earlier readings or runs are suspect, and were kept; see suspects.")
    return cautions, notes


def _sentence(view: ScreenedView, one: Finding, mode: Screening) -> str:
    """Return a description of one suspect reading or level shift, and of what was done about it."""
    where = view.sent.where(one.start)
    value = view.value(one)
    steps = one.stop - one.start
    usual = expected_reading(view.sent, one)
    expected = "" if usual is None else f", where about {_rounded(usual)} was expected"
    if one.reason == "level_shift":
        found = f"The level changed for good at {where}, to {value:g}{expected}."
        if mode != "repair":
            return found
        if any(change.start == one.start for change in view.changes):
            return (
                f"{found} The forecast was moved to the new level; fit again to learn its season and noise."
            )
        return f"{found} The forecast follows the values since."
    subject = f"The value {value:g} at {where}" if steps == 1 else f"The run of {steps} values from {where}"
    if one.regressor:
        subject += f" of regressor {one.regressor!r}"
    if steps > 1:
        subject += f", first {value:g},"
    found = f"{subject} looks {_LOOKS[one.reason]}{expected}."
    if one.repaired:
        ahead = one.regressor and one.stop > view.origin
        done = "left out, as if unknown" if ahead else "modelled as a gap"
        return f'{found} It was taken for a mistake and {done}; if it is real, set screening to "flag".'
    if one not in view.doubts:
        return f"{found} It was kept."
    if view.is_left_out(one):
        return f"{found} It may be real, so it was kept: the bands allow for it, the point does not."
    return f"{found} It may be real, so it was kept; the bands also cover its being a mistake."


def _rounded(value: float) -> str:
    """Return the value as text, to three significant digits."""
    return f"{float(f'{value:.3g}'):g}"


def of_unseen(record: Record, series: Series, steps: Bools) -> list[str]:
    """Return a caution naming the hours, weekdays or months that the history has no value for.

    `steps` [step] is True at the steps of the horizon that fall on them.
    """
    if not steps.any():
        return []
    ahead = np.flatnonzero(steps[: series.season]) + len(record)
    if record.grid is None:
        names = [f"step {position - len(record) + 1}" for position in ahead]
    else:
        form = "%H:%M" if series.day > 1 else "%A" if series.season in (5, 7) else "%B"
        names = list(dict.fromkeys(f"{time:{form}}" for time in record.grid.wall_clock(ahead).tolist()))
    listed = ", ".join(names) if len(names) <= 16 else f"{', '.join(names[:15])} ... {names[-1]}"
    return [
        f"The history has no value at {listed}, so the forecast there is a guess. "
        "If the rows were left out because they are 0, send the zeros."
    ]


def of_drift(series: Series, fitted: int, watch_steps: int) -> list[str]:
    """Return a caution if the latest values average far outside anything in the first `fitted` values.

    This catches a gradual drift, in which screening finds no single jump. The averages are over whole
    seasons. `watch_steps` is the number of steps for which screening watches a jump for its return.
    """
    window = ceil(watch_steps / series.season) * series.season
    since_fit = len(series) - fitted
    if since_fit < window or fitted < DRIFT_CAUTION.min_fitted_windows * window:
        return []
    fitted_means = _moving_means(series.values[:fitted], window)
    low = fitted_means.min()
    high = fitted_means.max()
    trend = DRIFT_CAUTION.trend_margin * since_fit / fitted  # A steady trend deserves no caution.
    margin = (high - low) * (DRIFT_CAUTION.range_margin + trend) + DRIFT_CAUTION.level_margin * max(
        -low, high
    )
    # A positive series may fall by the same factor as it may rise, so that its limit stays above zero.
    lowest = low / (1 + margin / high) if low > 0 else low - margin
    latest = series.values[-window:].mean()
    if lowest <= latest <= high + margin:
        return []
    return [
        f"The last {window} values average {_rounded(latest)}, far outside any such stretch that the model "
        "was fitted to. If that is a lasting change, fit again."
    ]


def of_implausible_forecast(series: Series, point: Floats) -> list[str]:
    """Return cautions if `point` [step] is far outside the history's range, or much rougher than it.

    The forecast must be at the level of `series`, that is, before any level shift is applied to it.
    """
    cautions = []
    low = series.values.min()
    high = series.values.max()
    # A steady trend covers the history's range again in each history's length.
    trend = PLAUSIBILITY_CAUTION.trend_margin * np.arange(1, len(point) + 1) / len(series)
    margin = (high - low) * (1 + trend) + 1e-6 * max(-low, high)
    if len(outside := np.flatnonzero((point < low - margin) | (point > high + margin))):
        cautions.append(
            f"From step {outside[0] + 1} the forecast lies far outside all that the history holds. "
            "Check the newest values and any regressors, or try another method."
        )
    if _is_too_rough(point, series.values):
        cautions.append(
            "The forecast saws from step to step more than the history ever did. "
            "Check the newest values, or try another method."
        )
    return cautions


def _is_too_rough(point: Floats, history: Floats) -> bool:
    """Return whether the forecast's mean absolute second difference is far above the history's.

    A central forecast leaves the noise out, so it should be smoother than what happens.
    """
    settings = PLAUSIBILITY_CAUTION
    if len(point) < settings.min_steps or len(history) < settings.min_history:
        return False
    roughness = np.abs(np.diff(history[-MAX_ROUGHNESS_HISTORY:], 2))
    window = len(point) - 2
    roughest = _moving_means(roughness, window).max() if len(roughness) > window else roughness.max()
    limit = max(roughness.mean() * settings.mean_roughness_ratio, roughest)
    limit = min(limit, roughest * settings.peak_roughness_ratio) + 1e-3 * np.ptp(history)
    return bool(np.abs(np.diff(point, 2)).mean() > limit > 0)


def _moving_means(values: Floats, window: int) -> Floats:
    """Return the mean of each run of `window` neighbouring values."""
    sums = np.append(0, np.cumsum(values))
    return np.asarray((sums[window:] - sums[:-window]) / window)
