"""A feed's forecast as its job stores it: the data of that moment, in the shape of plain requests."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from caudal.forecasting.base import Frozen, nullable
from caudal.forecasting.feeds.blocks import REGRESSOR, Blocks
from caudal.forecasting.feeds.expected_errors import ExpectedErrors
from caudal.forecasting.feeds.issued import IssuedForecast, past_forecasts
from caudal.forecasting.feeds.planning import Mark, Plan
from caudal.forecasting.schemas.feed_basis import SeriesBasis
from caudal.forecasting.schemas.feeds import FeedOptions
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.uncertainty.band_factors import PastForecasts


class Item(Frozen):
    """With `whole` the series is fitted. Without it, or if that fails, the current model is sent `since`."""

    id: int
    now: Mark
    day: int
    whole: SeriesInput | None = None
    since: SeriesInput | None = None
    yardstick: ExpectedErrors | None = None  # of the current model
    failure: str | None = None  # of an earlier fit, which is not tried again yet
    past: PastForecasts | None = None
    basis: SeriesBasis
    warnings: list[str] = []


class Terms(Frozen):
    """What all of an order's series share."""

    feed: str
    revision: int
    options: FeedOptions


class Order(Frozen):
    terms: Terms
    items: list[Item]


def order(
    terms: Terms, plans: Sequence[Plan], blocks: Sequence[Blocks], issued: Sequence[list[IssuedForecast]]
) -> Order:
    """Member i of every ensemble is the same weather, so only those of the newest one's size are used."""
    ensembles = [one for plan in plans for one in plan.series.state.ensembles.values()]
    members = max(ensembles, key=lambda one: one.revision).members if ensembles else 0
    items = [_item(*each, members, terms.options.horizon) for each in zip(plans, blocks, issued, strict=True)]
    return Order(terms=terms, items=items)


def _item(plan: Plan, blocks: Blocks, issued: list[IssuedForecast], members: int, horizon: int) -> Item:
    state, fit, now, warnings = plan.series.state, plan.series.fit, plan.now, list(plan.warnings)
    paths = _paths(plan, blocks, members, horizon, warnings)

    def sent(start: int, given: Mark) -> SeriesInput:
        regressors = [name for name in given.known if name in state.regressors]
        series = state.sent(blocks, (start, now.origin), regressors, state.reach)
        futures = {name: paths[name] for name in regressors if name in paths}
        return series.having(regressor_paths=futures, power=series.power if given.power else None)

    return Item(
        id=plan.series.id,
        now=now if plan.refit else now.having(yardstick=None, earlier=None),
        day=state.day,
        whole=sent(state.first, now) if plan.refit else None,
        since=sent(max(plan.since, state.first), fit) if fit and plan.since is not None else None,
        yardstick=fit.in_force(state) if fit else None,
        failure=plan.series.failure.error if plan.series.failure else None,
        past=past_forecasts(issued, now.origin, state.day),
        basis=SeriesBasis(
            name=state.name,
            start=state.grid.label(state.first),
            end=state.grid.label(state.end - 1),
            late_steps=now.origin - state.end,
            fitted_until=state.grid.label(fit.end - 1) if fit else None,
            refit=plan.refit,
        ),
        warnings=warnings,
    )


def _paths(
    plan: Plan, blocks: Blocks, members: int, horizon: int, warnings: list[str]
) -> dict[str, list[list[float | None]]]:
    """From the origin on. Steps before an ensemble starts take the regressor's own values."""
    found, origin = {}, plan.now.origin
    for name, ensemble in plan.series.state.ensembles.items():
        if ensemble.start + ensemble.steps <= origin or ensemble.start >= origin + horizon:
            continue
        lead = blocks.read(REGRESSOR + name, (origin, max(origin, ensemble.start)))
        if ensemble.members != members:
            warnings.append(
                f"The paths of {name!r} were left out: they have {ensemble.members} members, "
                f"and the feed's newest have {members}."
            )
        elif np.isnan(lead).any():
            warnings.append(f"The paths of {name!r} were left out: they start after the first forecast step.")
        else:
            paths = blocks.ensemble(name, members)[:, max(0, origin - ensemble.start) :]
            found[name] = nullable(np.hstack([np.tile(lead, (members, 1)), paths])[:, :horizon])
    return found
