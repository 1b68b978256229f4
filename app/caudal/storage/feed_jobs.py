"""When a feed's forecast ends, this module updates the feed, in the transaction that ends the job."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from uuid import UUID

from sqlalchemy import RowMapping, bindparam, delete, exists, func, insert, literal, select, text, update
from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.storage.tables import Kind, feed_series, feeds, jobs, models, series_models


@dataclass(frozen=True)
class SeriesOutput:
    """What a feed's job stores for one series, in the tables of forecasts and in `feed_series`.

    `forecasts` holds an origin and a document for each subject, and the series' own subject is empty. `fit`
    describes a fit that succeeded, and `failure` one that failed; with neither, no fit was tried.
    """

    id: int
    forecasts: dict[str, tuple[int, bytes]] = field(default_factory=dict)
    fit: bytes | None = None
    backtest: bytes | None = None
    failure: bytes | None = None
    postponed: bool = False  # whether it is due for a refit that the forecast did not wait for


_LOCK = (
    select(feeds.c.id, feeds.c.model_id, feeds.c.superseded, feeds.c.keep_scenarios)
    .where(feeds.c.id == bindparam("feed"))
    .with_for_update(key_share=True)
)
# A locked job is skipped: the transaction that is deleting it may be waiting for this feed's lock.
_DROP_PATHS = """
    UPDATE jobs SET scenarios = NULL WHERE id = ANY(ARRAY(
        SELECT id FROM jobs WHERE id = ANY(ARRAY(
            SELECT id FROM (
                SELECT id, row_number() OVER (PARTITION BY aside ORDER BY number DESC) AS place
                FROM jobs WHERE feed_id = :feed AND scenarios IS NOT NULL
            ) AS newest WHERE place > :keep
        )) FOR UPDATE SKIP LOCKED
    ))"""
# The join leaves out a series that was removed while the job ran.
_ISSUE = text(f"""
    WITH dropped AS ({_DROP_PATHS}), issued AS (
        SELECT id, origin, subject, document FROM feed_series JOIN unnest(
            CAST(:ids AS bigint[]), CAST(:subjects AS text[]), CAST(:origins AS integer[]),
            CAST(:documents AS bytea[])
        ) AS given(id, subject, origin, document) USING (id) WHERE feed_id = :feed
    ), beside AS (
        INSERT INTO feed_side_forecasts (series_id, origin, job_number, subject, document)
        SELECT id, origin, :job, subject, document FROM issued WHERE subject <> ''
    )
    INSERT INTO feed_forecasts (series_id, origin, job_number, document)
    SELECT id, origin, :job, document FROM issued WHERE subject = ''""")
_is_fitting = exists().where(
    jobs.c.feed_id == feeds.c.id,
    jobs.c.kind.in_([Kind.FEED_FIT, Kind.FEED_REFIT]),
    jobs.c.finished_at.is_(None),
)
_waiting = select(feeds.c.id).where(feeds.c.refit_at.is_not(None), ~_is_fitting)
# Return the ids of the feeds whose forecasts have put off refits, each to one caller. A feed waits while any
# job is fitting it, since only one of two jobs that start from the same model can replace it.
TAKE_POSTPONED = (
    update(feeds)
    .where(feeds.c.id.in_(_waiting.with_for_update(key_share=True, skip_locked=True)))
    .values(refit_at=None)
    .returning(feeds.c.id)
)
_UPDATE_SERIES = update(feed_series).where(feed_series.c.id == bindparam("series"))


async def record(
    connection: AsyncConnection, job: RowMapping, starting_model: UUID | None, series: Sequence[SeriesOutput]
) -> None:
    """Store the job's forecasts for scoring, and make the model that it fitted the feed's current one.

    `starting_model` is the model that the job began with; `job["model_id"]` differs from it if the job fitted
    any series. Replaced models are deleted once no unfinished job needs them.
    """
    feed = await store_forecasts(connection, job, series)
    current = feed["model_id"]
    fitted = job["model_id"] if job["model_id"] != starting_model else None
    if any(one.postponed for one in series):
        await connection.execute(update(feeds).filter_by(id=feed["id"]).values(refit_at=func.now()))
    # If another job has replaced the model meanwhile, its model stays, and so do its records of the fits.
    if current == starting_model and not await _gives_way(connection, job):
        if fitted and starting_model:
            await _carry_over(connection, feed["id"], starting_model, fitted)
        await _record_fits(connection, series, has_model=starting_model is not None)
        current = fitted if any(one.fit for one in series) else starting_model
    if superseded := {*feed["superseded"], feed["model_id"], fitted} - {current, None}:
        in_use = exists().where(jobs.c.model_id == models.c.id, jobs.c.finished_at.is_(None))
        await connection.execute(delete(models).where(models.c.id.in_(superseded), ~in_use))
        superseded = set(await connection.scalars(select(models.c.id).where(models.c.id.in_(superseded))))
    if current != feed["model_id"] or superseded != set(feed["superseded"]):
        await connection.execute(
            update(feeds)
            .where(feeds.c.id == feed["id"])
            .values(model_id=current, superseded=list(superseded))
        )


async def store_forecasts(
    connection: AsyncConnection, job: RowMapping, series: Sequence[SeriesOutput]
) -> RowMapping:
    """Lock the job's feed, store its forecasts, drop the paths that it no longer keeps, and return it."""
    feed = (await connection.execute(_LOCK, {"feed": job["feed_id"]})).mappings().one()
    rows = [(one.id, subject, *kept) for one in series for subject, kept in one.forecasts.items()]
    names = ("ids", "subjects", "origins", "documents")
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    keys = {"feed": feed["id"], "keep": feed["keep_scenarios"], "job": job["number"]}
    await connection.execute(_ISSUE, keys | columns)
    return feed


async def drop_older_paths(connection: AsyncConnection, feed_id: UUID, keep: int) -> None:
    """Delete the scenarios of all but the feed's latest `keep` live forecasts, and as many others."""
    await connection.execute(text(_DROP_PATHS), {"feed": feed_id, "keep": keep})


async def _gives_way(connection: AsyncConnection, job: RowMapping) -> bool:
    """Return whether the job is a background refit, and a forecast that a caller waits for is fitting too.

    Only the first of the two to end could replace the model, and it must be the one that was asked for.
    """
    if job["kind"] != Kind.FEED_REFIT:
        return False
    fitting = select(jobs.c.id).filter_by(feed_id=job["feed_id"], kind=Kind.FEED_FIT, finished_at=None)
    return bool(await connection.scalar(select(fitting.exists())))


async def _carry_over(connection: AsyncConnection, feed_id: UUID, old: UUID, new: UUID) -> None:
    """Give the new model those of the feed's series that were not fitted again, so that it has them all.

    Their rows are moved, which leaves the large documents where they are, unless a job needs the old model.
    """
    # Queueing a job locks its model, so none can come to need this one after the test below.
    await connection.execute(select(models.c.id).filter_by(id=old).with_for_update())
    in_use = exists().where(jobs.c.model_id == old, jobs.c.finished_at.is_(None))
    of_feed = select(feed_series.c.name).filter_by(feed_id=feed_id)
    of_new = select(series_models.c.name).where(series_models.c.model_id == new)
    is_kept = (
        (series_models.c.model_id == old)
        & series_models.c.name.in_(of_feed)
        & series_models.c.name.not_in(of_new)
    )
    if await connection.scalar(select(in_use)):
        kept = select(literal(new), series_models.c.name, series_models.c.document).where(is_kept)
        await connection.execute(insert(series_models).from_select(["model_id", "name", "document"], kept))
    else:
        await connection.execute(update(series_models).where(is_kept).values(model_id=new))
    present = set(await connection.scalars(of_new))
    listed = [
        name for name in await connection.scalars(of_feed.order_by(feed_series.c.id)) if name in present
    ]
    await connection.execute(update(models).where(models.c.id == new).values(series_names=listed))


async def _record_fits(connection: AsyncConnection, series: Sequence[SeriesOutput], has_model: bool) -> None:
    """Store, on each series' row, the description of the fit that succeeded or failed."""
    fits = [
        {"series": one.id, "fit": one.fit, "backtest": one.backtest, "failure": None}
        for one in series
        if one.fit
    ]
    lost = {} if has_model else {"fit": None, "backtest": None}
    failures = [{"series": one.id, "failure": one.failure, **lost} for one in series if one.failure]
    for rows in filter(None, (fits, failures)):
        await connection.execute(_UPDATE_SERIES, rows)
