"""Reading and changing feeds and their observations. Documents pass through as bytes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, RowMapping, bindparam, delete, false, func, or_, select, text, update
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage.database import execute
from caudal.storage.records import Records
from caudal.storage.tables import (
    FEED_FORECAST_KINDS,
    Status,
    feed_series,
    feed_side_forecasts,
    feed_versions,
    feeds,
    jobs,
    models,
    summary_columns,
)

Range = tuple[int, int, int]  # a series' id, and the first and the last of its blocks or origins
StoredBlocks = dict[tuple[str, int], bytes]  # by track and number
StoredVersion = tuple[int, int, bytes]  # its first position, the one after its last, and its document


@dataclass(frozen=True)
class Stored:
    """By series: blocks, the origins and documents of forecasts, and versions. Lists are oldest first."""

    blocks: dict[int, StoredBlocks] = field(default_factory=lambda: defaultdict(dict))
    forecasts: dict[int, list[tuple[int, bytes]]] = field(default_factory=lambda: defaultdict(list))
    versions: dict[int, list[bytes]] = field(default_factory=lambda: defaultdict(list))


_NAMED = (feeds.c.owner == bindparam("of_owner")) & (feeds.c.name == bindparam("of_name"))
_FIND = select(feeds).where(_NAMED)
_HOLD = _FIND.with_for_update(read=True)
_REVISE = (
    update(feeds).where(_NAMED).values(revision=feeds.c.revision + 1, updated_at=func.now()).returning(feeds)
)
_SERIES = (
    select(*(column for column in feed_series.c if column.name != "backtest"))
    .where(feed_series.c.feed_id == bindparam("feed_id"))
    .order_by(feed_series.c.id)
)
# OFFSET 0 keeps each range an index scan, whatever the planner believes of the table's size.
_READ = text("""
    SELECT found.* FROM unnest(CAST(:ids AS bigint[]), CAST(:lows AS bigint[]), CAST(:highs AS bigint[]))
    AS wanted(id, low, high), LATERAL (
        SELECT series_id, track, number, CAST(NULL AS bigint) AS job, numbers FROM feed_blocks
        WHERE series_id = id AND number BETWEEN low AND high OFFSET 0
    ) AS found
    UNION ALL
    SELECT found.* FROM unnest(CAST(:of AS bigint[]), CAST(:firsts AS bigint[]), CAST(:lasts AS bigint[]))
    AS wanted(id, low, high), LATERAL (
        SELECT series_id, CAST(NULL AS text), origin, job_number, document FROM feed_forecasts
        WHERE series_id = id AND origin <= high AND origin >= coalesce(
            (SELECT max(origin) FROM feed_forecasts WHERE series_id = id AND origin <= low), low
        ) OFFSET 0
    ) AS found
    UNION ALL
    SELECT found.* FROM unnest(CAST(:logs AS bigint[]), CAST(:starts AS bigint[]), CAST(:stops AS bigint[]))
    AS wanted(id, low, high), LATERAL (
        SELECT series_id, CAST(NULL AS text), CAST(NULL AS integer), number, document FROM feed_versions
        WHERE series_id = id AND stop > low AND start < high OFFSET 0
    ) AS found""")
# Each step of the recursion is one lookup in the index, however many forecasts lie between.
_SPACED = text("""
    WITH RECURSIVE found(id, now, spacing, remaining, origin, document) AS (
        SELECT *, now, CAST(NULL AS bytea) FROM unnest(
            CAST(:ids AS bigint[]), CAST(:origins AS integer[]),
            CAST(:spacings AS integer[]), CAST(:counts AS integer[])
        ) AS wanted(id, now, spacing, remaining)
        UNION ALL
        SELECT id, now, spacing, remaining - 1, earlier.* FROM found, LATERAL (
            SELECT origin, document FROM feed_forecasts
            WHERE series_id = id AND origin <= now - ((now - found.origin) / spacing + 1) * spacing
            ORDER BY origin DESC, job_number DESC LIMIT 1
        ) AS earlier WHERE remaining > 0
    )
    SELECT id, origin, document FROM found WHERE document IS NOT NULL ORDER BY id, origin""")
_STORE = text("""
    WITH stored AS (
        INSERT INTO feed_series (
            feed_id, name, held, size, observed_at, drift,
            error_ratio, coverage, nominal_coverage, benchmark_ratio
        )
        SELECT :feed_id, * FROM unnest(
            CAST(:name AS text[]), CAST(:held AS bytea[]), CAST(:size AS bigint[]),
            CAST(:observed_at AS timestamptz[]), CAST(:drift AS text[]), CAST(:error_ratio AS float8[]),
            CAST(:coverage AS float8[]), CAST(:nominal_coverage AS float8[]),
            CAST(:benchmark_ratio AS float8[])
        ) ON CONFLICT (feed_id, name) DO UPDATE SET
            held = excluded.held, size = excluded.size, observed_at = excluded.observed_at,
            drift = excluded.drift, error_ratio = excluded.error_ratio, coverage = excluded.coverage,
            nominal_coverage = excluded.nominal_coverage, benchmark_ratio = excluded.benchmark_ratio
        RETURNING name, id
    ), logged AS (
        INSERT INTO feed_versions (series_id, start, stop, document)
        SELECT id, start, stop, document FROM stored JOIN unnest(
            CAST(:logs AS text[]), CAST(:starts AS integer[]), CAST(:stops AS integer[]),
            CAST(:documents AS bytea[])
        ) WITH ORDINALITY AS added(name, start, stop, document, place) USING (name) ORDER BY place
    )
    INSERT INTO feed_blocks (series_id, track, number, numbers)
    SELECT id, track, number, numbers FROM stored JOIN unnest(
        CAST(:of AS text[]), CAST(:tracks AS text[]), CAST(:numbers AS integer[]), CAST(:blocks AS bytea[])
    ) AS written(name, track, number, numbers) USING (name)
    ON CONFLICT (series_id, number, track) DO UPDATE SET numbers = excluded.numbers""")
_SERIES_AT_ONCE = 50  # in a statement, which must end within a managed database's timeout


def of(engine: AsyncEngine, owner: str) -> Records:
    return Records(engine, feeds, feeds.c.owner == owner)


def jobs_named(owner: str, name: str) -> ColumnElement[bool]:
    """Return the SQL condition that picks the jobs of the owner's feed of this name."""
    return jobs.c.feed_id == select(feeds.c.id).filter_by(owner=owner, name=name).scalar_subquery()


async def latest(engine: AsyncEngine, id: UUID, *blobs: str) -> RowMapping | None:
    """Return the last live forecast that succeeded, with only those of its large columns that are named."""
    query = select(*summary_columns(jobs), *(jobs.c[name] for name in blobs))
    query = query.filter_by(feed_id=id, status=Status.SUCCEEDED, aside=False)
    query = query.where(jobs.c.kind.in_(FEED_FORECAST_KINDS)).order_by(jobs.c.number.desc()).limit(1)
    return (await execute(engine, query)).mappings().first()


async def put(connection: AsyncConnection, owner: str, name: str, **options: Any) -> tuple[RowMapping, bool]:
    """Create the feed or replace its options, and return it and whether it is new."""
    id = uuid4()
    statement = insert(feeds).values(id=id, owner=owner, name=name, **options)
    statement = statement.on_conflict_do_update("feeds_name", set_={**options, "updated_at": func.now()})
    row = (await connection.execute(statement.returning(feeds))).mappings().one()
    return row, row["id"] == id


async def find(connection: AsyncConnection, owner: str, name: str) -> RowMapping | None:
    return (await connection.execute(_FIND, {"of_owner": owner, "of_name": name})).mappings().first()


async def hold(connection: AsyncConnection, owner: str, name: str) -> RowMapping | None:
    """Return the feed, which nothing changes until the transaction ends."""
    return (await connection.execute(_HOLD, {"of_owner": owner, "of_name": name})).mappings().first()


async def name_of(engine: AsyncEngine, id: UUID) -> str:
    """Return the feed's name, or a stand-in if it has just been deleted."""
    return (await execute(engine, select(feeds.c.name).filter_by(id=id))).scalar() or "feed"


async def hold_by_id(connection: AsyncConnection, id: UUID) -> RowMapping | None:
    """Return the feed as `hold` does, or None if it has been deleted."""
    holding = select(feeds).filter_by(id=id).with_for_update(read=True)
    return (await connection.execute(holding)).mappings().first()


async def revise(connection: AsyncConnection, owner: str, name: str) -> RowMapping | None:
    """Return the feed at its next revision. Other writers wait until the transaction ends."""
    return (await connection.execute(_REVISE, {"of_owner": owner, "of_name": name})).mappings().first()


async def remove(engine: AsyncEngine, id: UUID) -> None:
    """Delete the feed with its models and its jobs, which stops any that run."""
    async with engine.begin() as connection:
        # Jobs first: one that is ending holds its own row and then asks for the feed's.
        await connection.execute(delete(jobs).where(jobs.c.feed_id == id))
        gone = delete(feeds).where(feeds.c.id == id).returning(feeds.c.model_id, feeds.c.superseded)
        for current, superseded in await connection.execute(gone):
            await connection.execute(delete(models).where(models.c.id.in_([current, *superseded])))


async def series_of(connection: AsyncConnection, feed_id: UUID) -> list[dict[str, Any]]:
    """Return the rows of the feed's series, without their backtests, in the order of adding."""
    return [dict(row) for row in (await connection.execute(_SERIES, {"feed_id": feed_id})).mappings()]


async def series_names(engine: AsyncEngine, feed_ids: Sequence[UUID]) -> dict[UUID, list[str]]:
    names = func.array_agg(aggregate_order_by(feed_series.c.name, feed_series.c.id))
    query = select(feed_series.c.feed_id, names.label("names")).where(feed_series.c.feed_id.in_(feed_ids))
    return {row.feed_id: row.names for row in await execute(engine, query.group_by(feed_series.c.feed_id))}


async def backtests(connection: AsyncConnection, ids: Sequence[int]) -> dict[int, bytes | None]:
    query = select(feed_series.c.id, feed_series.c.backtest).where(feed_series.c.id.in_(ids))
    return {row.id: row.backtest for row in await connection.execute(query)}


async def read(
    connection: AsyncConnection,
    blocks: Sequence[Range] = (),
    origins: Sequence[Range] = (),
    versions: Sequence[Range] = (),
) -> Stored:
    """Return the blocks, the forecasts and the versions in these ranges.

    A range of origins starts with the last forecast at or before it. A range of versions gives the first
    position and the one after the last, and takes every version that reaches into it.
    """
    wanted = _columns(blocks, "ids", "lows", "highs") | _columns(origins, "of", "firsts", "lasts")
    wanted |= _columns(versions, "logs", "starts", "stops")
    found = Stored()
    forecasts = []
    logged = set()
    for id, track, number, serial, content in await connection.execute(_READ, wanted):
        if serial is None:
            found.blocks[id][track, number] = content
        elif number is None:
            logged.add((id, serial, content))
        else:
            forecasts.append((id, number, serial, content))
    for id, _, document in sorted(logged):
        found.versions[id].append(document)
    for id, origin, _, document in sorted(forecasts):
        found.forecasts[id].append((origin, document))
    return found


async def side_forecasts(
    connection: AsyncConnection, origins: Sequence[Range]
) -> dict[int, dict[str, list[tuple[int, bytes]]]]:
    """Return the origins and documents of the forecasts beside series' own, by series' id and by subject."""
    found: dict[int, dict[str, list[tuple[int, bytes]]]] = {id: {} for id, _, _ in origins}
    side = feed_side_forecasts.c
    wanted = [(side.series_id == id) & side.origin.between(low, high) for id, low, high in origins]
    query = select(side.series_id, side.subject, side.origin, side.document).where(or_(false(), *wanted))
    for id, subject, origin, document in await connection.execute(
        query.order_by(side.origin, side.job_number)
    ):
        found[id].setdefault(subject, []).append((origin, document))
    return found


async def spaced_forecasts(
    connection: AsyncConnection, wanted: Sequence[tuple[int, int, int, int]]
) -> dict[int, list[tuple[int, bytes]]]:
    """Return the origins and documents of some past forecasts, oldest first, by the series' id.

    Each entry of `wanted` is (series id, origin, spacing, count). For each whole number of spacings before
    that origin it takes the last forecast at or before then, until it has `count` different ones. With a
    day's spacing, those are the forecasts that were issued at the same time of day.
    """
    found = defaultdict(list)
    rows = await connection.execute(_SPACED, _columns(wanted, "ids", "origins", "spacings", "counts"))
    for id, origin, document in rows:
        found[id].append((origin, document))
    return found


async def store(
    connection: AsyncConnection,
    feed_id: UUID,
    series: Sequence[tuple[Mapping[str, Any], StoredBlocks, Sequence[StoredVersion]]],
) -> None:
    """Add or replace series, each a row of `feed_series` with the blocks that changed and new versions."""
    for first in range(0, len(series), _SERIES_AT_ONCE):
        some = series[first : first + _SERIES_AT_ONCE]
        columns = {name: [row[name] for row, _, _ in some] for name in some[0][0]}
        written = [(row["name"], *key, block) for row, changed, _ in some for key, block in changed.items()]
        logged = [(row["name"], *version) for row, _, versions in some for version in versions]
        columns |= _columns(logged, "logs", "starts", "stops", "documents")
        columns |= _columns(written, "of", "tracks", "numbers", "blocks")
        await connection.execute(_STORE, {"feed_id": feed_id, **columns})


async def take_versions(connection: AsyncConnection, id: int, start: int, stop: int) -> list[bytes]:
    """Delete the series' versions that reach into these positions, and return them, oldest first."""
    log = feed_versions.c
    taking = delete(feed_versions).where(log.series_id == id, log.stop > start, log.start < stop)
    rows = await connection.execute(taking.returning(log.number, log.document))
    return [document for _, document in sorted(map(tuple, rows))]


async def remove_series(connection: AsyncConnection, id: int) -> None:
    await connection.execute(delete(feed_series).where(feed_series.c.id == id))


def _columns(rows: Sequence[Sequence[Any]], *names: str) -> dict[str, list[Any]]:
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}
