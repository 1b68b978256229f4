"""The queue's entries, and the order in which workers take them.

Each lane is shared between keys by start-time fair queueing (Goyal, Vin and Cheng, 1996). A ticket's turn
is the one after its key's last, or the turn now being served if that is later, and the lowest turn goes
first. So a key with nothing waiting is served next, and keys with a backlog alternate.
"""

from uuid import UUID

from sqlalchemy import ColumnElement, column, delete, exists, func, select, table, text
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from caudal.storage.database import execute
from caudal.storage.tables import Kind, turns

TASK = "run_job"
# Forecasts from stored models have a lane of their own, so that no fit can hold them up.
LANES = {
    Kind.FORECAST: "fit",
    Kind.ANALYSIS: "fit",
    Kind.FEED_FIT: "fit",
    Kind.MODEL_FORECAST: "predict",
    Kind.FEED_FORECAST: "predict",
}
LAST_TURN = 2**31 - 1  # a priority has 32 bits

_tickets = table("procrastinate_jobs", column("id"), column("queue_name"))
# Procrastinate's own function, called here so that the turn and the ticket take one round trip.
_ISSUE = text(f"""
    WITH taken AS (
        INSERT INTO turns VALUES (:lane, :owner, coalesce(
            (SELECT -max(priority) - 1 FROM procrastinate_jobs
                WHERE status = 'todo' AND queue_name = CAST(:lane AS text)),
            (SELECT max(turn) FROM turns WHERE lane = CAST(:lane AS text)),
            0
        ))
        ON CONFLICT (lane, owner) DO UPDATE SET turn = greatest(turns.turn + 1, excluded.turn)
        RETURNING lane, least(turn, {LAST_TURN}) AS turn
    )
    SELECT (procrastinate_defer_jobs_v1(ARRAY[CAST(
        ROW(lane, '{TASK}', -turn, NULL, NULL, jsonb_build_object('job_id', CAST(:id AS uuid)), NULL)
        AS procrastinate_job_to_defer_v1
    )]))[1] FROM taken
""")


async def issue(connection: AsyncConnection, id: UUID, kind: Kind, owner: str) -> int:
    """A ticket for the job. The key's turn stays locked until the transaction ends."""
    ticket: int = await connection.scalar(_ISSUE, {"id": id, "lane": LANES[kind], "owner": owner})
    return ticket


def is_lost(ticket: ColumnElement[int]) -> ColumnElement[bool]:
    return ticket.is_not(None) & ~exists().where(_tickets.c.id == ticket)


async def rewind(engine: AsyncEngine) -> None:
    """Count the turns of an idle lane from zero again, long before they run out."""
    late = select(turns.c.lane).group_by(turns.c.lane).having(func.max(turns.c.turn) > LAST_TURN // 2)
    busy = exists().where(_tickets.c.queue_name == turns.c.lane)
    await execute(engine, delete(turns).where(turns.c.lane.in_(late), ~busy))
