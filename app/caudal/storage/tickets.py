"""This module issues tickets, the queue's entries, and sets the order in which workers take them.

Each lane is shared between keys by start-time fair queueing (Goyal, Vin and Cheng, 1996). A ticket's turn
is the one after its key's last, or the turn now being served if that is later, and the lowest turn goes
first. So a key with nothing waiting is served next, and keys with a backlog alternate.
"""

from sqlalchemy import ColumnElement, column, delete, exists, func, select, table
from sqlalchemy.ext.asyncio import AsyncEngine

from caudal.storage.database import execute
from caudal.storage.tables import Kind, turns

TASK = "run_job"
BACKGROUND = "background"
# Forecasts from stored models have a lane of their own, so that no fit can hold them up. Work that nobody
# waits for has another, whose processes give way to the rest.
LANES = {
    Kind.FORECAST: "fit",
    Kind.ANALYSIS: "fit",
    Kind.FEED_FIT: "fit",
    Kind.MODEL_FORECAST: "predict",
    Kind.FEED_FORECAST: "predict",
    Kind.FEED_REFIT: BACKGROUND,
    Kind.FEED_CHALLENGE: BACKGROUND,
    Kind.FEED_REPLAY: BACKGROUND,
}
LAST_TURN = 2**31 - 1  # a priority has 32 bits

_tickets = table("procrastinate_jobs", column("id"), column("queue_name"))
_half_used = select(turns.c.lane).group_by(turns.c.lane).having(func.max(turns.c.turn) > LAST_TURN // 2)
_REWIND = delete(turns).where(
    turns.c.lane.in_(_half_used), ~exists().where(_tickets.c.queue_name == turns.c.lane)
)


def issued(id: object, lane: object, owner: object) -> ColumnElement[int]:
    """Return a SQL expression that queues a new ticket for the job and evaluates to the ticket's id.

    The owner's row in `turns` stays locked until the transaction ends. A transaction that also locks a feed
    or a model must lock the feed first, then the model, and issue the ticket last.
    """
    return func.caudal_issue_ticket(id, lane, owner)  # defined in migration 0002


def is_lost(ticket: ColumnElement[int]) -> ColumnElement[bool]:
    """Return a SQL condition that holds when the column names a ticket which is no longer in the queue."""
    return ticket.is_not(None) & ~exists().where(_tickets.c.id == ticket)


async def rewind(engine: AsyncEngine) -> None:
    """Reset an idle lane's turns to zero once they are halfway to overflowing."""
    await execute(engine, _REWIND)
