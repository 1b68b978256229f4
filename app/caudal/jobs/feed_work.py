"""This module has the steps of a feed's forecast job, around the routine that forecasts each series."""

from dataclasses import dataclass, replace

from caudal.forecasting import pipeline
from caudal.forecasting.feeds import routine, totals
from caudal.forecasting.feeds.issued import OWN, IssuedForecast
from caudal.forecasting.feeds.order import Item, Order
from caudal.forecasting.feeds.planning import Terms
from caudal.forecasting.schemas.feed_basis import FeedBasis, SeriesBasis
from caudal.jobs import challenger_work
from caudal.jobs.kinds import CompactOutcome, Part, Work, forecast_output, packed, packed_model, stored_model
from caudal.settings import Limits
from caudal.storage.feed_jobs import SeriesOutput
from caudal.storage.queue import Output
from caudal.storage.tables import Kind


@dataclass(frozen=True)
class _SeriesValue:
    """One series' forecast, the account of the data and model behind it, and what the feed stores of it."""

    outcome: CompactOutcome
    basis: SeriesBasis
    kept: dict[str, IssuedForecast]  # by subject
    output: SeriesOutput
    challenge: challenger_work.Item | None


def _split(body: bytes, _names: list[str]) -> tuple[Terms, list[Item]]:
    order = Order.model_validate_json(body)
    return order.terms, order.items


def _compute(terms: Terms, item: Item, document: bytes | None) -> Part:
    return _part(terms, item, routine.forecast(terms, item, _opener(document)))


def _failed(terms: Terms, _name: str, item: Item, document: bytes | None, cause: str) -> Part:
    return _part(terms, item, routine.after_failure(terms, item, _opener(document), cause))


def _refit(terms: Terms, item: Item, document: bytes | None) -> Part:
    return _without_forecast(_compute(terms, item, document))


def _refit_failed(terms: Terms, name: str, item: Item, document: bytes | None, cause: str) -> Part:
    return _without_forecast(_failed(terms, name, item, document, cause))


def _without_forecast(part: Part) -> Part:
    """Return a background refit's part, whose value is the record of the fit and its model's horizon."""
    model = part.value.outcome.outcome.model
    return Part((part.value.output, model.horizon if model else 0), part.model)


def _gather_refits(_terms: Terms, values: list[tuple[SeriesOutput, int]], _limits: Limits) -> Output:
    return Output(feed=[output for output, _ in values], horizon=max(horizon for _, horizon in values))


def _opener(document: bytes | None) -> routine.CurrentModel:
    return lambda: stored_model(document) if document else None


def _part(terms: Terms, item: Item, issuance: routine.Issuance) -> Part:
    """Return a series' part, with its new model if that is to be stored. A trial stores nothing."""
    outcome = issuance.outcome
    output = SeriesOutput(item.id, postponed=terms.purpose == "live" and bool(item.basis.refit_due))
    model = None
    if issuance.fit and terms.purpose != "trial":
        scores = outcome.result.adherence.test if outcome.result.adherence else None
        backtest = packed(scores) if scores else None
        output = replace(output, fit=issuance.fit.model_dump_json().encode(), backtest=backtest)
        model = packed_model(outcome.model) if outcome.model and terms.options.store_model else None
    if issuance.failure and terms.purpose != "trial":
        output = replace(output, failure=issuance.failure.model_dump_json().encode())
    challenge = None
    if terms.options.challengers and terms.purpose == "live" and issuance.kept:
        challenge = challenger_work.Item.of(item, issuance, terms)
    return Part(
        _SeriesValue(CompactOutcome.of(outcome), issuance.basis, issuance.kept, output, challenge), model
    )


def _gather(terms: Terms, values: list[_SeriesValue], limits: Limits) -> Output:
    """Return the job's output, with the rows to store in the feed and its challengers' job."""
    outcomes = [one.outcome for one in values]
    forecast = pipeline.assemble([one.outcome for one in outcomes], terms.options, limits.max_scenario_values)
    warned = forecast.result.having(warnings=[*terms.warnings, *forecast.result.warnings])
    forecast = replace(forecast, result=warned)
    basis = FeedBasis(
        name=terms.feed,
        revision=terms.revision,
        live=terms.purpose == "live",
        series=[one.basis for one in values],
    )
    kept = {one.basis.name: dict(one.kept) for one in values}
    for total in forecast.result.totals if terms.purpose == "live" else []:
        weights = terms.options.totals[total.name]
        kept[totals.leader(weights)][totals.subject(weights)] = totals.total_forecast(weights, kept, total)
    if terms.purpose == "backdated":  # Its own forecasts teach later ones, and nothing is scored.
        kept = {name: {OWN: some[OWN]} if some else {} for name, some in kept.items()}
    return replace(
        forecast_output(terms.options, outcomes, forecast, basis),
        feed=[
            replace(one.output, forecasts=challenger_work.documents(kept[one.basis.name])) for one in values
        ],
        failed_series=sum(bool(one.outcome.result.error) for one in outcomes),
        follow_up=challenger_work.submission(terms, [one.challenge for one in values if one.challenge]),
    )


WORK = {
    Kind.FEED_FIT: Work(_split, _compute, _failed, _gather, parse_item=Item.model_validate_json),
    Kind.FEED_FORECAST: Work(
        _split, _compute, _failed, _gather, unsplit=8, parse_item=Item.model_validate_json
    ),
    Kind.FEED_REFIT: Work(_split, _refit, _refit_failed, _gather_refits, parse_item=Item.model_validate_json),
}
