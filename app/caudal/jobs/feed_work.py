"""This module computes a feed's forecast.

Each series is either fitted again or forecast from the feed's current model, as the job's request says.
"""

from dataclasses import dataclass, replace

from caudal.forecasting import pipeline
from caudal.forecasting.feeds.expected_errors import ExpectedErrors
from caudal.forecasting.feeds.issued import IssuedForecast, half_widths
from caudal.forecasting.feeds.order import Item, Order, Terms
from caudal.forecasting.schemas.feed_basis import FeedBasis, SeriesBasis
from caudal.jobs.kinds import CompactOutcome, Part, Work, gather_forecasts, packed, stored_model
from caudal.settings import Limits
from caudal.storage.feed_jobs import SeriesOutput
from caudal.storage.queue import Output
from caudal.storage.tables import Kind

DELETED = "The feed's model was deleted before this forecast could run. Ask again, and it is fitted anew."


@dataclass(frozen=True)
class _SeriesValue:
    """One series' forecast, the account of the data and model behind it, and what the feed stores of it."""

    outcome: CompactOutcome
    basis: SeriesBasis
    output: SeriesOutput


def _split(body: bytes, _names: list[str]) -> tuple[Terms, list[Item]]:
    order = Order.model_validate_json(body)
    return order.terms, order.items


def _compute(terms: Terms, item: Item, document: bytes | None) -> Part:
    """Return one series' part: from a new fit if the item has its whole history, else from its model."""
    if item.whole is None:
        return _from_model(terms, item, document, item.failure)
    outcome = pipeline.forecast_series(item.whole, terms.options, item.past)
    if outcome.model is None:
        return _failed(terms, item.basis.name, item, document, str(outcome.result.error))
    mark = item.now.having(
        yardstick=item.now.yardstick or ExpectedErrors.of(outcome.result, item.now.end, item.day)
    )
    scores = outcome.result.adherence.test if outcome.result.adherence else None
    item = item.having(
        yardstick=mark.earlier or mark.yardstick, basis=item.basis.having(fitted_until=item.basis.end)
    )
    value = _value(
        item, outcome, fit=mark.model_dump_json().encode(), backtest=packed(scores) if scores else None
    )
    return Part(value, packed(outcome.model) if terms.options.store_model else None)


def _failed(terms: Terms, name: str, item: Item, document: bytes | None, cause: str) -> Part:
    """Return the part of a series whose computation failed.

    After a failed fit, the last good model is used.
    """
    if item.whole is None:
        return Part(_value(item, pipeline.failed(name, cause)))
    failure = item.now.having(error=cause, yardstick=None, earlier=None).model_dump_json().encode()
    item = item.having(basis=item.basis.having(refit=None))
    return _from_model(terms, item, document, cause, failure=failure)


def _from_model(terms: Terms, item: Item, document: bytes | None, cause: str | None, **stored: bytes) -> Part:
    """Return one series' part, forecast from its stored model.

    `cause` is why its last fit failed, if it did.
    """
    name = item.basis.name
    if document is None or item.since is None:
        return Part(_value(item, pipeline.failed(name, cause or DELETED), **stored))
    outcome = pipeline.update_series(stored_model(document), item.since, terms.options, item.past)
    if cause and outcome.result.error:
        outcome = pipeline.failed(
            name, f"{cause} (The last good model could not serve: {outcome.result.error}.)"
        )
    elif cause:
        fitted_until = item.basis.fitted_until
        warning = f"The refit failed, so the model fitted up to {fitted_until} serves. The cause: {cause}"
        item = item.having(warnings=[warning, *item.warnings])
    return Part(_value(item, outcome, **stored))


def _value(item: Item, outcome: pipeline.Outcome, **stored: bytes | None) -> _SeriesValue:
    """Return the outcome with the feed's warnings added, and with the forecast to keep for scoring."""
    result = outcome.result
    origin = item.now.origin
    forecast = (
        None
        if result.error
        else IssuedForecast.of(result, origin, item.yardstick, half_widths(outcome)).to_bytes()
    )
    outcome = replace(outcome, result=result.having(warnings=[*item.warnings, *result.warnings]))
    return _SeriesValue(
        CompactOutcome.of(outcome), item.basis, SeriesOutput(item.id, origin, forecast, **stored)
    )


def _gather(terms: Terms, values: list[_SeriesValue], limits: Limits) -> Output:
    """Return the job's output, with the rows to store in the feed."""
    basis = FeedBasis(name=terms.feed, revision=terms.revision, series=[one.basis for one in values])
    output = gather_forecasts(terms.options, [one.outcome for one in values], limits, basis)
    failed_series = sum(bool(one.outcome.outcome.result.error) for one in values)
    return replace(output, feed=[one.output for one in values], failed_series=failed_series)


WORK = {
    Kind.FEED_FIT: Work(_split, _compute, _failed, _gather),
    Kind.FEED_FORECAST: Work(_split, _compute, _failed, _gather, unsplit=8),
}
