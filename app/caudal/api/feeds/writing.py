"""Changing a feed's observations. Each request is one transaction, and writers of one feed take turns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from caudal.api.feeds import access
from caudal.api.feeds.access import Address, Row
from caudal.api.feeds.shapes import RemovalQuery
from caudal.api.uploads import Upload, read_file
from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds import drift, merging
from caudal.forecasting.feeds.blocks import Blocks
from caudal.forecasting.feeds.delivery import Delivery, by_name, deliver
from caudal.forecasting.feeds.held import Held
from caudal.forecasting.feeds.planning import Mark
from caudal.forecasting.schemas.feeds import FeedSeriesInput, ObservationsRequest, Receipt
from caudal.interface import checks
from caudal.interface.refusals import ProblemError, invalid
from caudal.settings import Limits
from caudal.storage import feeds

MOST_REGRESSORS = 50  # of a series, as in a request
Read = Callable[[Any, Mapping[str, Row], Limits], tuple[list[Delivery], list[str]]]  # also gives notes


async def append(address: Address, read: Read, sent: object, large: bool) -> Receipt:
    limits = address.service.limits
    async with address.service.engine.connect() as connection:
        feed = address.found(await feeds.revise(connection, address.owner, address.name))
        revision = feed["revision"]
        rows = {row["name"]: row for row in await feeds.series_of(connection, feed["id"])}
        deliveries, notes = await address.compute(connection, large, read, sent, rows, limits)
        known = [(rows[one.held.name]["id"], one) for one in deliveries if one.before]
        wanted = [access.ranges(id, *merging.needed(one), ensembles=bool(one.ensembles)) for id, one in known]
        watched = [(id, drift.window(one.held, one.held.observed)[0], one.held.end) for id, one in known]
        stored = await feeds.read(connection, [each for some in wanted for each in some], watched)
        large = large or access.is_large(len(deliveries), stored)
        merged = await address.compute(connection, large, _merge, deliveries, rows, stored, revision)

        _check_size([one.held for one in merged], rows, limits)
        if changed := [one for one in merged if one.held.revision == revision]:
            await feeds.store(
                connection, feed["id"], [(_row(one.held, one.receipt.drift), one.written) for one in changed]
            )
            await connection.commit()
        return Receipt(revision=revision - (not changed), series=[one.receipt for one in merged], notes=notes)


def from_json(body: bytes, rows: Mapping[str, Row], limits: Limits) -> tuple[list[Delivery], list[str]]:
    request = checks.validate(ObservationsRequest, checks.parse(body, limits))
    checks.check_series("series", request.series, limits)
    return _deliveries(request, rows)


def from_file(upload: Upload, rows: Mapping[str, Row], limits: Limits) -> tuple[list[Delivery], list[str]]:
    """A day's file may be too short to show its step, and seldom names its zone. The feed knows them."""
    kept = [access.held(row) for row in rows.values()]
    zones, frequencies = {one.grid.timezone for one in kept}, {one.frequency for one in kept}

    def with_shared(sent: Upload, field: str, values: set[str | None]) -> Upload:
        shared = {field: [value]} if len(values) == 1 and (value := values.pop()) else {}
        return replace(sent, fields=shared | sent.fields)

    upload = with_shared(upload, "timezone", zones)
    try:
        reading = read_file(upload, limits)
    except ProblemError:  # only now, since a given frequency averages finer values without a word of doubt
        reading = read_file(with_shared(upload, "frequency", frequencies), limits)
    if any(one.start is None for one in reading.series):
        raise invalid("file", "has no dates, and a feed keeps values by time; give `start` and `frequency`")
    series = [FeedSeriesInput(**one.model_dump(exclude_defaults=True)) for one in reading.series]
    deliveries, notes = _deliveries(ObservationsRequest(series=series, nulls="skip"), rows)
    return deliveries, reading.notes + notes


async def remove(address: Address, query: RemovalQuery) -> None:
    async with address.service.engine.begin() as connection:
        feed = address.found(await feeds.revise(connection, address.owner, address.name))
        for row in access.chosen(await feeds.series_of(connection, feed["id"]), query.series):
            held, id = access.held(row), row["id"]
            if query.regressor and query.regressor not in held.regressors:
                raise invalid("regressor", f"{held.name!r} has only the regressors {list(held.regressors)}")
            if not (query.start or query.end or query.regressor):
                await feeds.remove_series(connection, id)
                continue
            span = held.between(query.start, query.end)
            if span[0] >= span[1]:
                continue
            blocks = Blocks(
                (await feeds.read(connection, access.ranges(id, (held.first, held.reach)))).blocks[id]
            )
            if (left := merging.withdraw(held, blocks, span, query.regressor, feed["revision"])) is None:
                raise invalid(
                    "start", f"would leave {held.name!r} no value; to remove it, give no start or end"
                )
            watched = await feeds.read(connection, origins=[(id, *drift.window(left, left.observed))])
            alarm = drift.judge(left, blocks, access.issued(watched, id), left.observed)
            await feeds.store(connection, feed["id"], [(_row(left, alarm), blocks.written)])


def _deliveries(request: ObservationsRequest, rows: Mapping[str, Row]) -> tuple[list[Delivery], list[str]]:
    try:
        sent = by_name(request.series, rows)
    except ForecastError as error:
        raise invalid("series", str(error)) from None
    deliveries, notes = [], []
    for position, (name, one) in enumerate(sent.items()):
        try:
            delivery = deliver(
                name, one, access.held(rows[name]) if name in rows else None, request.nulls == "skip"
            )
        except ForecastError as error:
            raise invalid(f"series[{position}]", f"{name!r}: {error}") from None
        if delivery:
            deliveries.append(delivery)
        else:
            notes.append(f"The new series {name!r} has only gaps, and was left out.")
    return deliveries, notes


def _merge(
    deliveries: Sequence[Delivery], rows: Mapping[str, Row], stored: feeds.Stored, revision: int
) -> list[merging.Merged]:
    def merge(delivery: Delivery) -> merging.Merged:
        if (row := rows.get(delivery.held.name)) is None:
            return merging.merge(delivery, Blocks(), [], revision, 0)
        id, seen = row["id"], Mark.model_validate_json(row["fit"]).revision if row["fit"] else 0
        return merging.merge(delivery, Blocks(stored.blocks[id]), access.issued(stored, id), revision, seen)

    return [merge(delivery) for delivery in deliveries]


def _check_size(changed: Sequence[Held], rows: Mapping[str, Row], limits: Limits) -> None:
    """A feed is fitted in one job, so it holds no more than one request may."""
    sizes = {name: row["size"] for name, row in rows.items()} | {one.name: one.size for one in changed}
    amounts = [(len(sizes), "the feed", "series", "max_series")]
    amounts += [(one.end - one.first, repr(one.name), "values", "max_series_values") for one in changed]
    amounts += [(sum(sizes.values()), "the feed", "values in all", "max_total_values")]
    for amount, subject, unit, setting in amounts:
        if amount > (limit := getattr(limits, setting)):
            remedy = f"remove old observations with DELETE, or raise CAUDAL_{setting.upper()}"
            raise invalid(
                "series", f"would bring {subject} to {amount:,} {unit}, and the limit is {limit:,}; {remedy}"
            )
    if crowded := [one.name for one in changed if len(one.regressors) > MOST_REGRESSORS]:
        raise invalid(
            "series", f"would give {crowded[0]!r} over {MOST_REGRESSORS} regressors; remove some with DELETE"
        )


def _row(held: Held, alarm: str | None) -> dict[str, Any]:
    document = held.model_dump_json(exclude_defaults=True).encode()
    return {
        "name": held.name,
        "held": document,
        "size": held.size,
        "observed_at": held.observed_at,
        "drift": alarm,
    }
