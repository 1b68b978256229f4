"""This module has the job that repeats a feed's forecast with its challengers, once that forecast has ended.

A series' `document` is a pair in `plain`'s format: the feed's own model, and the challengers' models.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence

from caudal.forecasting import pipeline
from caudal.forecasting.base import Frozen
from caudal.forecasting.feeds import challengers, order
from caudal.forecasting.feeds.challengers import ChallengerModels
from caudal.forecasting.feeds.issued import OWN, IssuedForecast
from caudal.forecasting.feeds.planning import Terms
from caudal.forecasting.feeds.routine import Issuance
from caudal.forecasting.schemas.series import SeriesInput
from caudal.jobs import plain
from caudal.jobs.kinds import Part, Work, packed, stored_model
from caudal.settings import Limits
from caudal.storage.feed_jobs import SeriesOutput
from caudal.storage.queue import Output, Submission
from caudal.storage.tables import Kind, pack, unpack


class Item(Frozen):
    """One series' forecast to repeat. A queued job may outlive a release, so a new field needs a default."""

    id: int
    name: str
    origin: int
    issued_at: float | None
    since: SeriesInput | None = None
    """What the feed's model was sent, unless it was fitted for this very forecast."""
    whole: SeriesInput | None = None
    """The history, if the feed stores no model that would hold it."""

    @classmethod
    def of(cls, item: order.Item, issuance: Issuance, terms: Terms) -> Item:
        """Return the item for one series' forecast, which must not have failed."""
        issued = issuance.kept[OWN]
        return cls(
            id=item.id,
            name=item.basis.name,
            origin=issued.origin,
            issued_at=issued.issued_at,
            since=None if issuance.fit else item.since,
            whole=item.whole if issuance.fit and not terms.options.store_model else None,
        )


class _Request(Frozen):
    terms: Terms
    items: list[Item]


def submission(terms: Terms, items: Sequence[Item]) -> Submission | None:
    """Return the challengers' job, or None if it has no series. It gets the forecast's feed and model."""
    if not items:
        return None
    request = pack(_Request(terms=terms, items=list(items)).model_dump_json(exclude_unset=True).encode())
    return Submission(Kind.FEED_CHALLENGE, request, b"", [one.name for one in items], None, aside=True)


def documents(forecasts: Mapping[str, IssuedForecast]) -> dict[str, tuple[int, bytes]]:
    """Return forecasts, by subject, as the database takes them: each one's origin and its document."""
    return {subject: (one.origin, one.to_bytes()) for subject, one in forecasts.items()}


def _split(body: bytes, _names: list[str]) -> tuple[Terms, list[Item]]:
    request = _Request.model_validate_json(body)
    return request.terms, request.items


def _compute(terms: Terms, item: Item, document: bytes | None) -> Part:
    """Return the series' forecasts, with the challengers' models if any was fitted."""
    if item.whole:
        return Part(_output(item, _from_scratch(terms, item, item.whole)))
    if document is None:
        return _failed(terms, item.name, item, None, "The feed's model was deleted before they could run.")
    own_document, theirs = plain.loads(document)
    own = stored_model(own_document)
    held = ChallengerModels.model_validate_json(unpack(theirs)) if theirs else None
    models = challengers.fitted(own, hashlib.sha256(own_document).hexdigest(), terms.options, held)
    challenged = challengers.challenge(own, models, item.since, terms.options, item.origin, item.issued_at)
    return Part(_output(item, challenged), None if models is held else packed(models))


def _from_scratch(terms: Terms, item: Item, whole: SeriesInput) -> challengers.Challenged:
    """Return the challengers' forecasts in a feed that stores no models, and so fits at every issue."""
    challenged = challengers.Challenged({}, {})
    for method in terms.options.challengers:
        options = terms.options.having(method=method, backtest=None, quantiles=[])
        result = pipeline.forecast_series(whole, options).result
        challenged.add(challengers.subject(method), result, item.origin, item.issued_at)
    return challenged


def _failed(terms: Terms, _name: str, item: Item, _document: bytes | None, cause: str) -> Part:
    errors = dict.fromkeys(map(challengers.subject, terms.options.challengers), cause)
    return Part(_output(item, challengers.Challenged({}, errors)))


def _output(item: Item, challenged: challengers.Challenged) -> SeriesOutput:
    errors = json.dumps(challenged.errors).encode() if challenged.errors else None
    return SeriesOutput(item.id, documents(challenged.forecasts), failure=errors)


def _gather(_terms: Terms, values: list[SeriesOutput], _limits: Limits) -> Output:
    return Output(feed=values)


# No job runs whole, so that the models always come through its parts.
WORK = {Kind.FEED_CHALLENGE: Work(_split, _compute, _failed, _gather, unsplit=0)}
