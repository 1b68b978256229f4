"""Pick from a series' log of versions the past outlooks that the backtest of its next fit will read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.feeds import clock
from caudal.forecasting.feeds.blocks import REGRESSOR, Span
from caudal.forecasting.feeds.planning import Plan, Terms
from caudal.forecasting.feeds.versions import Cells, Version
from caudal.forecasting.history.past_outlooks import PastOutlook

_INSTANT = 1e-3  # seconds, by which an outlook that came exactly at an issue is taken to have come before it


def wanted(terms: Terms, plan: Plan) -> Span | None:
    """Return the positions whose versions `past_outlooks` reads, or None if it reads none."""
    state = plan.series.state
    backtest = terms.options.backtest
    if not (plan.refit and backtest and state.regressors and state.available_at is not None):
        return None
    size = backtest.test_size or (plan.now.origin - state.first) // 10
    return plan.now.origin - size, state.reach


def past_outlooks(terms: Terms, plan: Plan, versions: Sequence[Version]) -> dict[str, PastOutlook]:
    """Return by regressor the outlooks of the test window that were available at the issue.

    An earlier origin is taken to have been issued as long after its history's end as this one is. A plain
    horizon has no time of issue of its own, so there the newest outlook stands for it.
    """
    state = plan.series.state
    if not (terms.issued_at and (span := wanted(terms, plan))):
        return {}
    moment = clock.moment_of(state.grid, terms.issued_at)
    dated = [one for one in versions if one.available_at is not None and one.available_at <= moment]
    outlooks = {}
    for name in plan.now.known:
        cells = Cells.of(dated, REGRESSOR + name)
        cells = cells.where(cells.is_outlook & (cells.positions >= span[0]))
        if (cells.positions < plan.now.origin).any() and state.roles.get(name) != "capacity":
            outlooks[name] = cells
    history_end = clock.start_of(state.grid, plan.now.origin)
    if terms.options.horizon:
        moment = max([history_end, *(float(cells.moments.max()) for cells in outlooks.values())])

    found = {}
    for name, cells in outlooks.items():
        moments, which = np.unique(cells.moments - (moment - history_end) - _INSTANT, return_inverse=True)
        first_origins = np.array([clock.steps_ended(state.grid, one) + 1 for one in moments.tolist()])
        found[name] = PastOutlook(
            positions=(cells.positions - state.first).astype(np.int32),
            known_from=(first_origins[which] - state.first).astype(np.int32),
            values=cells.values,
        )
    return found
