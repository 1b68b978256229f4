"""A feed's forecast as its job stores it: the data of that moment, in the shape of plain requests."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from caudal.forecasting.base import Array, Frozen, nullable
from caudal.forecasting.feeds import clock
from caudal.forecasting.feeds.backtest_outlooks import past_outlooks
from caudal.forecasting.feeds.blocks import REGRESSOR, Blocks
from caudal.forecasting.feeds.expected_errors import ExpectedErrors
from caudal.forecasting.feeds.issued import IssuedForecast, comparable, past_forecasts
from caudal.forecasting.feeds.planning import Mark, Plan, Terms
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.feeds.versions import Version
from caudal.forecasting.history.past_outlooks import PastOutlook
from caudal.forecasting.schemas.feed_basis import SeriesBasis
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.uncertainty.band_factors import PastForecasts


class Item(Frozen):
    """One series' part of the job. A queued job may outlive a release, so a new field needs a default."""

    id: int
    now: Mark
    day: int
    """The steps in a day, or 1 if a step is longer."""
    stop: int | None = None
    """The position after the last step to forecast."""
    issued_at: float | None = None
    whole: SeriesInput | None = None
    """The history, if the series is to be fitted."""
    since: SeriesInput | None = None
    """What the current model is sent, if there is no fit or the fit fails."""
    yardstick: ExpectedErrors | None = None
    """The errors that are expected of the current model."""
    failure: str | None = None
    """Why it cannot be forecast; or why an earlier fit failed, which is not tried again yet."""
    declined: bool = False
    """Whether that earlier fit only was worse than the current model."""
    may_decline: bool = False
    """Whether the current model stays if the new fit is clearly worse."""
    past: PastForecasts | None = None
    outlooks: dict[str, PastOutlook] = {}
    """What the backtest of a new fit reads of the regressors' future."""
    benchmarks: dict[str, Array] = {}
    """Others' forecasts [step] from the origin, as they stand at the issue."""
    basis: SeriesBasis
    warnings: list[str] = []


class Order(Frozen):
    """The request of a feed's job."""

    terms: Terms
    items: list[Item]


def ensemble_size(feed: Iterable[SeriesState]) -> int:
    """Return the members of the newest ensemble. All need as many, since member i is one weather."""
    ensembles = [one for state in feed for one in state.ensembles.values()]
    return max(ensembles, key=lambda one: one.revision).members if ensembles else 0


def item(
    terms: Terms,
    plan: Plan,
    blocks: Blocks,
    issued: Sequence[IssuedForecast],
    members: int,
    versions: Sequence[Version],
) -> Item:
    """Return one series' item, from the blocks of `plan.span`.

    `issued` are the past forecasts that calibrate its bands, and `members` is the feed's `ensemble_size`.
    `versions` must cover `backtest_outlooks.wanted`.
    """
    state = plan.series.state
    fit = plan.series.fit
    now = plan.now
    warnings = list(plan.warnings)
    paths = {} if plan.refusal else _paths(plan, blocks, members, warnings)
    moment = clock.moment_of(state.grid, terms.issued_at) if terms.issued_at else None
    failure = plan.series.failure.error if plan.series.failure else None

    def sent(start: int, given: Mark) -> SeriesInput:
        regressors = [name for name in given.known if name in state.regressors]
        series = state.sent(blocks, (start, now.origin), regressors, state.reach)
        futures = {name: paths[name] for name in regressors if name in paths}
        return series.having(regressor_paths=futures, power=series.power if given.power else None)

    # A live forecast learns from live ones alone, and none learns from one that was issued after it.
    teachers = [
        one
        for one in comparable(issued, state)
        if not (one.backdated and terms.purpose == "live") and (one.issued_at or 0) <= (moment or np.inf)
    ]
    return Item(
        id=plan.series.id,
        now=now if plan.refit else now.having(yardstick=None, earlier=None),
        day=state.day,
        stop=plan.stop,
        issued_at=moment,
        whole=sent(state.first, now) if plan.refit else None,
        since=sent(max(plan.since, state.first), fit) if fit and plan.since is not None else None,
        yardstick=fit.in_force(state) if fit else None,
        failure=plan.refusal or failure,
        declined=bool(plan.series.failure and plan.series.failure.declined),
        may_decline=plan.may_decline,
        past=past_forecasts(teachers, now.origin, state.day) if terms.options.calibrate_bands else None,
        outlooks=past_outlooks(terms, plan, versions),
        benchmarks={
            name: blocks.read(REGRESSOR + name, (now.origin, plan.stop))
            for name, role in state.roles.items()
            if role in ("forecast", "benchmark") and not plan.refusal
        },
        basis=SeriesBasis(
            name=state.name,
            start=state.grid.label(state.first),
            end=state.grid.label(state.end - 1),
            late_steps=max(0, now.origin - state.end),
            fitted_until=state.grid.label(fit.end - 1) if fit else None,
            refit=plan.refit,
            refit_due=plan.postponed,
        ),
        warnings=warnings,
    )


def _paths(
    plan: Plan, blocks: Blocks, members: int, warnings: list[str]
) -> dict[str, list[list[float | None]]]:
    """Return each ensemble [member, step] from the origin. Until it starts, it has the regressor's values."""
    found = {}
    origin = plan.now.origin
    for name, ensemble in plan.series.state.ensembles.items():
        if ensemble.start + ensemble.steps <= origin or ensemble.start >= plan.stop:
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
            found[name] = nullable(np.hstack([np.tile(lead, (members, 1)), paths])[:, : plan.stop - origin])
    return found
