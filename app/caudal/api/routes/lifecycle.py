"""These routes list, read, cancel and delete jobs. They are the same for forecasts and analyses."""

from dataclasses import replace
from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Query, Response

from caudal.api.jobs import Collection, job_reply, summary
from caudal.api.problems import documented, not_found
from caudal.api.queries import JobPageQuery, WaitQuery
from caudal.api.replies import JobPage
from caudal.api.service import Owner, ServiceDep
from caudal.interface.refusals import ProblemError
from caudal.storage import feeds, queue
from caudal.storage.search import jobs_matching
from caudal.storage.tables import Status


def add_lifecycle(router: APIRouter, collection: Collection) -> None:
    """Add the four routes to the router, under the collection's path."""
    path = collection.path
    noun = collection.noun
    missing = documented(404)

    @router.get(path, name=f"list_{path.rpartition('/')[2]}")
    async def page(service: ServiceDep, owner: Owner, query: Annotated[JobPageQuery, Query()]) -> JobPage:
        """Newest first, without results."""
        records = collection.records(service, owner)
        if query.feed:
            records = replace(records, visible=records.visible & feeds.jobs_named(owner, query.feed))
        if query.search:
            records = replace(records, visible=records.visible & jobs_matching(query.search))
        rows, cursor = await records.page(**query.model_dump(exclude={"feed", "search"}))
        return JobPage(items=[summary(service, row) for row in rows], next_cursor=cursor)

    @router.get(path + "/{id}", name=f"read_{noun}", response_model=collection.reply, responses=missing)
    async def read(
        service: ServiceDep, owner: Owner, id: UUID, query: Annotated[WaitQuery, Query()]
    ) -> Response:
        """The job, with its result once it has ended."""
        return job_reply(service, await collection.wait(service, owner, id, query.wait))

    @router.post(
        path + "/{id}/cancel",
        name=f"cancel_{noun}",
        response_model=collection.reply,
        responses=documented(404, 409),
    )
    async def cancel(service: ServiceDep, owner: Owner, id: UUID) -> Response:
        """Stop a queued or running job."""
        await collection.get(service, owner, id)
        await queue.cancel(service.engine, id)
        job = await collection.get(service, owner, id)
        if job["status"] != Status.CANCELLED:
            raise ProblemError(409, f"The {noun} has already {job['status']}, so there is nothing to stop.")
        return job_reply(service, job)

    @router.delete(path + "/{id}", name=f"delete_{noun}", status_code=204, responses=missing)
    async def delete(service: ServiceDep, owner: Owner, id: UUID) -> None:
        """Delete the job, and stop it if it is running. A model that it fitted stays."""
        if not await collection.records(service, owner).delete(id):
            raise not_found(noun)
