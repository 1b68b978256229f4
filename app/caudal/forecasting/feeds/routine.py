"""One series' forecast in a feed's routine: from a new fit or from its model, with what the feed keeps of it.

A live forecast and a replay both come through `forecast`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from caudal.forecasting import pipeline
from caudal.forecasting.feeds import refit_check
from caudal.forecasting.feeds.expected_errors import ExpectedErrors
from caudal.forecasting.feeds.issued import BENCHMARK, OWN, POWER, IssuedForecast, half_widths
from caudal.forecasting.feeds.order import Item
from caudal.forecasting.feeds.planning import Mark, Terms
from caudal.forecasting.history.past_outlooks import PastOutlooks
from caudal.forecasting.issuing.outcome import Outcome
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.feed_basis import SeriesBasis
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.schemas.results import SeriesResult
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.uncertainty.band_factors import PastForecasts

DELETED = "The feed's model was deleted before this forecast could run. Ask again, and it is fitted anew."

# It gives the series' current model, or None if there is none.
CurrentModel = Callable[[], SeriesModel | None]
Fitter = Callable[[SeriesInput, ForecastOptions, PastForecasts | None, PastOutlooks], Outcome]


@dataclass(frozen=True)
class Issuance:
    """One series' forecast, and what it changes in the feed. With `fit`, the outcome's model is new."""

    outcome: Outcome
    basis: SeriesBasis
    kept: dict[str, IssuedForecast] = field(default_factory=dict)  # by subject; none if the forecast failed
    fit: Mark | None = None
    failure: Mark | None = None


def forecast(
    terms: Terms, item: Item, model: CurrentModel, fitter: Fitter = pipeline.forecast_series
) -> Issuance:
    """Return one series' forecast: from a new fit if the item has its whole history, else from its model."""
    if item.whole is None:
        return _from_model(terms, item, model, item.failure)
    outcome = fitter(item.whole, terms.options, item.past, item.outlooks)
    if outcome.model is None:
        return after_failure(terms, item, model, str(outcome.result.error))
    current = model() if item.may_decline else None
    if (
        current
        and item.since
        and (cause := refit_check.objection(outcome.model, current, item.since, item.day))
    ):
        return after_failure(terms, item, lambda: current, cause, declined=True)
    if outcome.window and outcome.window.times:
        outcome = replace(outcome, model=outcome.model.having(first_horizon=outcome.window.horizon))
    expected = item.now.yardstick or ExpectedErrors.of(outcome.result, item.now.end, item.day)
    mark = item.now.having(yardstick=expected)
    basis = item.basis.having(fitted_until=item.basis.end)
    item = item.having(yardstick=mark.earlier or mark.yardstick, basis=basis)
    return replace(_issuance(terms, item, outcome), fit=mark)


def after_failure(
    terms: Terms, item: Item, model: CurrentModel, cause: str, declined: bool = False
) -> Issuance:
    """Return the forecast of a series whose computation failed. If that was a fit, the old model serves.

    A fit that is `declined` has succeeded, but is worse than the old model.
    """
    if item.whole is None:
        return _issuance(terms, item, pipeline.failed(item.basis.name, cause))
    failure = item.now.having(error=cause, declined=declined, yardstick=None, earlier=None)
    item = item.having(basis=item.basis.having(refit=None), declined=declined)
    return replace(_from_model(terms, item, model, cause), failure=failure)


def _from_model(terms: Terms, item: Item, current: CurrentModel, cause: str | None) -> Issuance:
    """Return the forecast from the current model. `cause` is why the last fit failed, if it did."""
    name = item.basis.name
    model = None if item.since is None else current()
    if model is None:
        return _issuance(terms, item, pipeline.failed(name, cause or DELETED))
    past = item.past
    if past and item.stop is not None:
        # If the delivery is out of its reach, the model bridges late values and forecasts from after them.
        past = past.having(ages=past.ages + max(0, item.stop - item.now.origin - model.horizon))
    outcome = pipeline.update_series(model, item.since, terms.options, past)
    if cause and outcome.result.error:
        outcome = pipeline.failed(
            name, f"{cause} (The last good model could not serve: {outcome.result.error}.)"
        )
    elif cause:
        fitted_until = item.basis.fitted_until
        ending = "was declined" if item.declined else "failed"
        warning = f"The refit {ending}, so the model fitted up to {fitted_until} serves. The cause: {cause}"
        item = item.having(warnings=[warning, *item.warnings])
    return _issuance(terms, item, outcome)


def _issuance(terms: Terms, item: Item, outcome: Outcome) -> Issuance:
    """Return the outcome with the feed's warnings added, and with the forecasts to keep for scoring."""
    result = outcome.result
    warned = replace(outcome, result=result.having(warnings=[*item.warnings, *result.warnings]))
    if result.error or terms.purpose == "trial":
        return Issuance(warned, item.basis)
    assert outcome.window
    steps = len(result.point)
    origin = item.now.origin if item.stop is None else item.stop - steps
    times = outcome.window.times

    def issued(forecast: IssuedForecast) -> IssuedForecast:
        return replace(
            forecast,
            issued_at=item.issued_at,
            for_delivery=times is not None,
            after_gate=times is not None and times.after_gate,
            backdated=terms.purpose == "backdated",
        )

    extras = half_widths(outcome) | {BENCHMARK + name: row[-steps:] for name, row in item.benchmarks.items()}
    lead = outcome.window.lead
    kept = {OWN: issued(IssuedForecast.of(result, origin, item.yardstick, extras, lead))}
    if result.power:
        kept[POWER] = issued(_of_power(outcome, origin, lead))
    return Issuance(warned, item.basis, kept)


def _of_power(outcome: Outcome, origin: int, lead: int) -> IssuedForecast:
    """Return what is kept of a forecast of wind power. Its baseline repeats the last power that is known."""
    power = outcome.result.power
    assert power
    assert outcome.site
    history = np.empty(0) if outcome.site.power_history is None else outcome.site.power_history
    last = history[np.isfinite(history)][-1:].tolist()
    baselines = {"naive": last * len(power.point)} if last else {}
    result = SeriesResult(name=POWER, point=power.point, quantiles=power.quantiles, baselines=baselines)
    return replace(IssuedForecast.of(result, origin, None, {}, lead), last=last[0] if last else None)
