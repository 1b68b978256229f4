"""These are the statements that `attempts` runs for every ticket.

They are built once, because building one takes longer than running it. Their parameter `job` is the job's
id, and `held` is the worker's ticket.
"""

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Integer,
    Text,
    any_,
    bindparam,
    case,
    exists,
    func,
    select,
    update,
)

from caudal.storage import tickets
from caudal.storage.queue import END, unfinished
from caudal.storage.tables import Status, jobs, parts, series_models, summary_columns

_other = parts.alias("other")
_is_waiting = exists().where(
    _other.c.job_id == parts.c.job_id, _other.c.position == any_(parts.c.needs), ~_other.c.done
)
_free = parts.c.ticket.is_(None) & ~parts.c.done & (parts.c.needs.is_(None) | ~_is_waiting)
_held_job = (jobs.c.id == bindparam("job")) & (jobs.c.ticket == bindparam("held")) & unfinished
# A job of one series gets its stored model with its claim, which saves the commonest job a round trip.
_only_model = select(series_models.c.document).where(
    series_models.c.model_id == jobs.c.model_id,
    series_models.c.name == jobs.c.series_names[1],
    func.cardinality(jobs.c.series_names) == 1,
)
# Start a job that has not been split, and return it with its request.
BEGIN = (
    update(jobs)
    .where(_held_job, jobs.c.pending.is_(None))
    .values(status=Status.RUNNING, started_at=func.now(), tries=jobs.c.tries + 1)
    # A claim need not wait for the disk: the ticket holds the job, and a crash that loses this harms nothing.
    .returning(func.set_config("synchronous_commit", "off", True))
    .returning(
        *summary_columns(jobs),
        jobs.c.request,
        _only_model.correlate(jobs).scalar_subquery().label("document"),
    )
)
FINISH = END.where(_held_job)
# Lock an unfinished job's row, and return it with the options that its parts share.
LOCK = (
    select(*summary_columns(jobs), jobs.c.options)
    .where(jobs.c.id == bindparam("job"), unfinished)
    .with_for_update(key_share=True)
)
_held_parts = (parts.c.job_id == bindparam("job")) & (parts.c.ticket == bindparam("held"))
_of_job = parts.c.job_id == bindparam("job")
# Return the first `size` parts that are not done, not held by a worker, and need no part that is not done.
FREE = (
    select(*parts.c["position", "name", "deaths", "item", "request", "needs"])
    .where(_of_job, _free)
    .order_by(parts.c.position)
    .limit(bindparam("size"))
)
# Assign the parts at the `chosen` positions to the ticket.
TAKE = (
    update(parts)
    .where(_of_job, parts.c.position == any_(bindparam("chosen", type_=ARRAY(Integer))))
    .values(ticket=bindparam("held"))
)
# Free the parts that the ticket still holds.
RELEASE = update(parts).where(_held_parts).values(ticket=None)
_has_step = bindparam("gathers", type_=Boolean) | exists().where(_of_job, _free)
_next_ticket = case((_has_step, tickets.issued(jobs.c.id, bindparam("lane", type_=Text), jobs.c.owner)))
# Keep the job's waiting ticket, `kept`; if it has none, issue one when there is a step left to take.
ADVANCE = (
    update(jobs)
    .where(jobs.c.id == bindparam("job"))
    .values(ticket=func.coalesce(bindparam("kept", type_=BigInteger), _next_ticket))
)
# Return whether the ticket still holds the job or any of its parts.
HOLDS = select(exists().where(_held_job) | exists().where(_held_parts))
lost_part = tickets.is_lost(parts.c.ticket)
lost_step = tickets.is_lost(jobs.c.ticket)
# Return the ids of the jobs that name a ticket which is no longer in the queue.
LOST = select(jobs.c.id).where(unfinished, lost_step).union(select(parts.c.job_id).where(lost_part))
# Mark the held part at position `at` as done. The caller adds its value, model and error.
SAVE = update(parts).where(_held_parts, parts.c.position == bindparam("at")).values(done=True, ticket=None)
