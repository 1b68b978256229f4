"""In words: what screening found, and why a forecast may deserve less trust than its backtest."""

from __future__ import annotations

import numpy as np

from caudal.forecasting.base import Bools, Floats
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.survey import PATIENCE, Finding
from caudal.forecasting.history.screening.view import View
from caudal.forecasting.schemas.series import Screening
from caudal.forecasting.series import Series

MOST_TOLD = 3  # suspects with a sentence of their own
ROUGHER = 2.5  # times the history's bends: a central forecast should be smoother than what happens
# Of the range of the history's own averages, and of their size. Checked on inflow, consumption and load.
DEPARTURE, LEAST_DEPARTURE = 0.25, 0.1
_LOOKS = {
    "dropout": "like a dropout",
    "spike": "like a spike",
    "missing_code": "like a code for a missing value",
    "unit_slip": "like a slip of unit",
    "stuck": "like a stuck meter",
    "out_of_range": "far outside its history",
}


def of_suspects(view: View, mode: Screening) -> tuple[list[str], list[str]]:
    """Cautions for those that are recent, and plain warnings for the rest."""
    recent, older = list[Finding](), list[Finding]()
    since_fit = {change.start for change in view.changes}
    for one in sorted(view.findings, key=lambda one: -one.start):
        memory = view.lasting * (PATIENCE if one.reason == "level_shift" else 1)
        is_recent = one.stop > view.origin - memory or (
            one.reason == "level_shift" and one.start in since_fit
        )
        (recent if is_recent else older).append(one)
    cautions = [_sentence(view, one, mode) for one in recent[:MOST_TOLD]]
    notes = [_sentence(view, one, mode) for one in older if one.reason == "level_shift"][:MOST_TOLD]
    untold = [one for one in recent[MOST_TOLD:] + older if one.repaired]
    notes += [_sentence(view, one, mode) for one in untold[:1]]
    if untold[1:]:
        notes.append(f"{len(untold) - 1} earlier readings or runs were taken for mistakes too; see suspects.")
    elif mode == "flag" and older:
        notes.append(f"{len(older)} earlier readings or runs are suspect, and were kept; see suspects.")
    return cautions, notes


def _sentence(view: View, one: Finding, mode: Screening) -> str:
    where, value, steps = view.sent.where(one.start), view.value(one), one.stop - one.start
    expected = "" if one.expected is None else f", where about {_rounded(one.expected)} was expected"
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
    subject += f" of regressor {one.regressor!r}" * bool(one.regressor) + f", first {value:g}," * (steps > 1)
    found = f"{subject} looks {_LOOKS[one.reason]}{expected}."
    if one.repaired:
        ahead = one.regressor and one.stop > view.origin
        done = "left out, as if unknown" if ahead else "modelled as a gap"
        return f'{found} It was taken for a mistake and {done}; if it is real, set screening to "flag".'
    if one not in view.doubts:
        return f"{found} It was kept."
    if view.is_fleeting(one):
        return f"{found} It may be real, so it was kept: the bands allow for it, the point does not."
    return f"{found} It may be real, so it was kept; the bands also cover its being a mistake."


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def of_unseen(record: Record, series: Series, steps: Bools) -> list[str]:
    """Names the times of the season that the history never holds."""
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


def of_departure(series: Series, fitted: int, lasting: int) -> list[str]:
    """Values after the first `fitted` that have stayed where none of those did, with no one jump to blame."""
    size = -(-PATIENCE * lasting // series.season) * series.season
    since = len(series) - fitted
    if since < size or fitted < 3 * size:
        return []
    sums = np.append(0, np.cumsum(series.values[:fitted]))
    means, latest = (sums[size:] - sums[:-size]) / size, series.values[-size:].mean()
    low, high = means.min(), means.max()
    trend = 2 * since / fitted  # a steady one is no news
    room = (high - low) * (DEPARTURE + trend) + LEAST_DEPARTURE * max(-low, high)
    lowest = low / (1 + room / high) if low > 0 else low - room  # a positive series falls by a factor
    if lowest <= latest <= high + room:
        return []
    return [
        f"The last {size} values average {_rounded(latest)}, far outside any such stretch that the model was "
        "fitted to. If that is a lasting change, fit again."
    ]


def of_sense(series: Series, point: Floats) -> list[str]:
    """A forecast that does what its history never did. Both are in the same regime."""
    values, cautions = series.values, []
    low, high = values.min(), values.max()
    # A steady trend covers the history's range again in each history's length.
    room = (high - low) * (1 + 2 * np.arange(1, len(point) + 1) / len(values)) + 1e-6 * max(-low, high)
    if len(strays := np.flatnonzero((point < low - room) | (point > high + room))):
        cautions.append(
            f"From step {strays[0] + 1} the forecast lies far outside all that the history holds. "
            "Check the newest values and any regressors, or try another method."
        )
    if len(point) >= 6 and len(values) >= 12:
        bends, size = np.abs(np.diff(values[-20_000:], 2)), len(point) - 2
        totals = np.append(0, np.cumsum(bends))
        roughest = (totals[size:] - totals[:-size]).max() / size if len(bends) > size else bends.max()
        usual = min(roughest * 1.5, max(bends.mean() * ROUGHER, roughest)) + 1e-3 * (high - low)
        if np.abs(np.diff(point, 2)).mean() > usual > 0:
            cautions.append(
                "The forecast saws from step to step more than the history ever did. "
                "Check the newest values, or try another method."
            )
    return cautions
