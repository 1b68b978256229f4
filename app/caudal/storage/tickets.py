"""The queue's entries, and the order in which workers take them.

Each lane is shared between keys by start-time fair queueing (Goyal, Vin and Cheng, 1996). A ticket's turn
is the one after its key's last, or the turn now being served if that is later, and the lowest turn goes
first. So a key with nothing waiting is served next, and keys with a backlog alternate.
"""

from sqlalchemy import ColumnElement, column, delete, exists, func, select, table
from sqlalchemy.ext.asyncio import AsyncEngine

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
_late = select(turns.c.lane).group_by(turns.c.lane).having(func.max(turns.c.turn) > LAST_TURN // 2)
_REWIND = delete(turns).where(turns.c.lane.in_(_late), ~exists().where(_tickets.c.queue_name == turns.c.lane))


def issued(id: object, lane: object, owner: object) -> ColumnElement[int]:
    """A new ticket for a job, within a statement. The key's turn stays locked until the transaction ends."""
    return func.caudal_issue_ticket(id, lane, owner)  # defined in migration 0002


def is_lost(ticket: ColumnElement[int]) -> ColumnElement[bool]:
    return ticket.is_not(None) & ~exists().where(_tickets.c.id == ticket)


async def rewind(engine: AsyncEngine) -> None:
    """Count the turns of an idle lane from zero again, long before they run out."""
    await execute(engine, _REWIND)
