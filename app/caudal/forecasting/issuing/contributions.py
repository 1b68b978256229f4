"""Split a point forecast into a base and a part for each regressor, whatever the method.

The base is the forecast with every regressor at its usual values from the origin on. The regressors then get
their real outlook one after another, and each is credited with the change that this makes. That is done in
both directions of one order, and averaged, which gives the Shapley (1953) values wherever regressors interact
at most in pairs.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np

from caudal.forecasting.base import Floats, ratio
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.history.timegrid import DAYS_A_YEAR
from caudal.forecasting.schemas.results import Contributions
from caudal.forecasting.series import Series
from caudal.forecasting.signal.seasonality import mean_by_phase

USUAL_YEARS = 10  # A usual value is a mean over at most so many earlier years,
USUAL_DAYS = 15  # within so many days of the same date.
RECENT_DAYS = 30  # With less than a year of history, it is a mean over so many of the last days.


def contributions(
    view: ScreenedView, read: Collection[str], point: Floats, forecast: Callable[[ScreenedView], Floats]
) -> Contributions:
    """Return the base and the parts [step] that add up to `point`, in the series' unit.

    `forecast` gives the point forecast from a view, and `read` names the regressors that it depends on. Any
    other regressor's part is zero.
    """
    record = view.repaired
    usual = {name: usual_values(record, name, len(point)) for name in sorted(read)}

    @cache
    def with_usual(names: frozenset[str]) -> Floats:
        if not names:
            return point
        sent = view.sent
        columns = {name: np.append(sent.regressors[name][: len(sent)], usual[name]) for name in names}
        paths = {name: members for name, members in sent.regressor_paths.items() if name not in names}
        changed = sent.having(regressors=sent.regressors | columns, regressor_paths=paths)
        return forecast(replace(view, sent=changed))

    parts = {name: np.zeros(len(point)) for name in record.regressors}
    for order in (list(usual), list(usual)[::-1]):
        for done, name in enumerate(order):
            parts[name] += (
                with_usual(frozenset(order[done + 1 :])) - with_usual(frozenset(order[done:]))
            ) / 2
    return Contributions(
        base=with_usual(frozenset(usual)).tolist(),
        parts={name: part.tolist() for name, part in parts.items()},
        usual={name: values.tolist() for name, values in usual.items()},
    )


def usual_values(record: Record, name: str, horizon: int) -> Floats:
    """Return a regressor's usual values [step] over the horizon, from its history alone.

    Each is the mean at the same time of day, around the same date in earlier years, or failing those in the
    last days. A capacity has no season, so it takes the last days. A series without dates uses its season.
    """
    past = record.regressors[name][: len(record)]
    clock = record.clock(np.arange(len(record) + horizon))
    calendar = replace(Series.of(past, future=horizon), clock=clock, year=record.year)
    day = calendar.day
    cycle = day if record.year else (record.seasons or (1,))[0]
    phases = clock % cycle
    steps_a_day = (record.year or np.inf) / DAYS_A_YEAR
    recent = slice(-int(min(len(past), max(12, RECENT_DAYS * steps_a_day))), None)
    overall = float(np.nanmean(past))
    usual = mean_by_phase(past[recent], phases[: len(past)][recent], cycle, overall)[phases[len(past) :]]
    if not record.year or name in record.with_role("capacity"):
        return np.asarray(usual)

    reach = int(USUAL_DAYS * steps_a_day / day)
    years = np.round(np.arange(1, USUAL_YEARS + 1) * record.year / day).astype(int)
    lags = day * (years[:, None] + np.arange(-reach, reach + 1)).ravel()
    sources = calendar.earlier(np.arange(len(past), len(clock))[:, None], lags)
    samples = np.append(past, np.nan)[np.where(sources < len(past), sources, -1)]  # [step, lag]
    counts = np.isfinite(samples).sum(axis=1)
    return np.where(counts > reach, ratio(np.nansum(samples, axis=1), counts, 0.0), usual)
