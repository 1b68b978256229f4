"""What the end of a feed's forecast does to the feed, in the transaction that ends the job."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from sqlalchemy import RowMapping, bindparam, delete, exists, insert, literal, select, text, update
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.storage.tables import feed_series, feeds, jobs, models, series_models


@dataclass(frozen=True)
class SeriesOutput:
    """Documents for `feed_forecasts` and `feed_series`. Without `fit` or `failure`, no fit was tried."""

    id: int
    origin: int
    forecast: bytes | None
    fit: bytes | None = None
    backtest: bytes | None = None
    failure: bytes | None = None


_LOCK = (
    select(feeds.c.id, feeds.c.model_id, feeds.c.superseded, feeds.c.keep_scenarios)
    .where(feeds.c.id == bindparam("feed"))
    .with_for_update(key_share=True)
)
# A job that is locked is being deleted, by someone who may be waiting for this feed.
_DROP_PATHS = """
    UPDATE jobs SET scenarios = NULL WHERE id = ANY(ARRAY(
        SELECT id FROM jobs WHERE id = ANY(ARRAY(
            SELECT id FROM jobs WHERE feed_id = :feed AND scenarios IS NOT NULL
            ORDER BY number DESC OFFSET :keep
        )) FOR UPDATE SKIP LOCKED
    ))"""
# The join leaves out a series that was removed while the job ran.
_ISSUE = text(f"""
    WITH dropped AS ({_DROP_PATHS})
    INSERT INTO feed_forecasts (series_id, origin, job_number, document)
    SELECT id, origin, :job, document FROM feed_series JOIN unnest(
        CAST(:ids AS bigint[]), CAST(:origins AS integer[]), CAST(:documents AS bytea[])
    ) AS issued(id, origin, document) USING (id) WHERE feed_id = :feed""")
_MARK = update(feed_series).where(feed_series.c.id == bindparam("series"))


async def record(
    connection: AsyncConnection, job: RowMapping, base: UUID | None, series: Sequence[SeriesOutput]
) -> None:
    """`base` is the model that the job began with. If it fitted any series, it now names a new one."""
    feed = (await connection.execute(_LOCK, {"feed": job["feed_id"]})).mappings().one()
    issued = [one for one in series if one.forecast]
    await connection.execute(
        _ISSUE,
        {
            "feed": feed["id"],
            "keep": feed["keep_scenarios"],
            "job": job["number"],
            "ids": [one.id for one in issued],
            "origins": [one.origin for one in issued],
            "documents": [one.forecast for one in issued],
        },
    )

    current, fitted = feed["model_id"], job["model_id"] if job["model_id"] != base else None
    if fitted and base:
        await _carry_over(connection, base, fitted, job["series_names"])
    # If another job has changed the model since, that one stands: the marks must describe the feed's model.
    if current == base:
        await _mark(connection, series, has_model=base is not None)
        current = fitted if any(one.fit for one in series) else base
    if superseded := {*feed["superseded"], feed["model_id"], fitted} - {current, None}:
        awaited = exists().where(jobs.c.model_id == models.c.id, jobs.c.finished_at.is_(None))
        await connection.execute(delete(models).where(models.c.id.in_(superseded), ~awaited))
        superseded = set(await connection.scalars(select(models.c.id).where(models.c.id.in_(superseded))))
    if current != feed["model_id"] or superseded != set(feed["superseded"]):
        await connection.execute(
            update(feeds)
            .where(feeds.c.id == feed["id"])
            .values(model_id=current, superseded=list(superseded))
        )


async def drop_older_paths(connection: AsyncConnection, feed_id: UUID, keep: int) -> None:
    await connection.execute(text(_DROP_PATHS), {"feed": feed_id, "keep": keep})


async def _carry_over(connection: AsyncConnection, base: UUID, fitted: UUID, names: list[str]) -> None:
    """Series that were not fitted keep their part of the old model, so the new one serves them all."""
    of_new = select(series_models.c.name).where(series_models.c.model_id == fitted)
    kept = select(literal(fitted), series_models.c.name, series_models.c.document).where(
        series_models.c.model_id == base, series_models.c.name.in_(names), series_models.c.name.not_in(of_new)
    )
    await connection.execute(insert(series_models).from_select(["model_id", "name", "document"], kept))
    present = set(await connection.scalars(of_new))
    listed = [name for name in names if name in present]
    await connection.execute(update(models).where(models.c.id == fitted).values(series_names=listed))


async def _mark(connection: AsyncConnection, series: Sequence[SeriesOutput], has_model: bool) -> None:
    fits = [
        {"series": one.id, "fit": one.fit, "backtest": one.backtest, "failure": None}
        for one in series
        if one.fit
    ]
    lost = {} if has_model else {"fit": None, "backtest": None}
    failures = [{"series": one.id, "failure": one.failure, **lost} for one in series if one.failure]
    for rows in filter(None, (fits, failures)):
        await connection.execute(_MARK, rows)
