"""The statements that every ticket runs, built once: building one takes longer than running it.

They take the job's id as `job`, and the worker's ticket as `held`.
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

_free = parts.c.ticket.is_(None) & ~parts.c.done
_mine = (jobs.c.id == bindparam("job")) & (jobs.c.ticket == bindparam("held")) & unfinished
# With the job, the stored model of its series if it has just one: the commonest job saves a round trip.
_lone_model = select(series_models.c.document).where(
    series_models.c.model_id == jobs.c.model_id,
    series_models.c.name == jobs.c.series_names[1],
    func.cardinality(jobs.c.series_names) == 1,
)
BEGIN = (
    update(jobs)
    .where(_mine, jobs.c.pending.is_(None))
    .values(status=Status.RUNNING, started_at=func.now(), tries=jobs.c.tries + 1)
    # A claim need not wait for the disk: the ticket holds the job, and a crash that loses this harms nothing.
    .returning(func.set_config("synchronous_commit", "off", True))
    .returning(
        *summary_columns(jobs),
        jobs.c.request,
        _lone_model.correlate(jobs).scalar_subquery().label("document"),
    )
)
FINISH = END.where(_mine)
LOCK = (
    select(*summary_columns(jobs), jobs.c.options)
    .where(jobs.c.id == bindparam("job"), unfinished)
    .with_for_update(key_share=True)
)
_my_parts = (parts.c.job_id == bindparam("job")) & (parts.c.ticket == bindparam("held"))
_of_job = parts.c.job_id == bindparam("job")
FREE = (
    select(*parts.c["position", "name", "deaths", "item"])
    .where(_of_job, _free)
    .order_by(parts.c.position)
    .limit(bindparam("size"))
)
TAKE = (
    update(parts)
    .where(_of_job, parts.c.position == any_(bindparam("chosen", type_=ARRAY(Integer))))
    .values(ticket=bindparam("held"))
)
RELEASE = update(parts).where(_my_parts).values(ticket=None)
_has_step = bindparam("gathers", type_=Boolean) | exists().where(_of_job, _free)
_next_ticket = case((_has_step, tickets.issued(jobs.c.id, bindparam("lane", type_=Text), jobs.c.owner)))
ADVANCE = (
    update(jobs)
    .where(jobs.c.id == bindparam("job"))
    .values(ticket=func.coalesce(bindparam("kept", type_=BigInteger), _next_ticket))
)
HOLDS = select(exists().where(_mine) | exists().where(_my_parts))
lost_part, lost_step = tickets.is_lost(parts.c.ticket), tickets.is_lost(jobs.c.ticket)
LOST = select(jobs.c.id).where(unfinished, lost_step).union(select(parts.c.job_id).where(lost_part))
SAVE = update(parts).where(_my_parts, parts.c.position == bindparam("at")).values(done=True, ticket=None)
