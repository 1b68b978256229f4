"""This module has the resources that routes share, and the check of a request's key."""

import asyncio
import hashlib
import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypeVar
from uuid import UUID

from fastapi import Depends, Request
from pydantic import SecretStr
from sqlalchemy.ext.asyncio import AsyncEngine
from starlette.requests import ClientDisconnect

from caudal.api.metrics import Metrics
from caudal.api.replies import ModelSummary
from caudal.interface.refusals import ProblemError
from caudal.jobs.pool import BusyError, Pool, ProcessDiedError
from caudal.settings import Limits
from caudal.storage.endings import Endings

T = TypeVar("T")


@dataclass(frozen=True)
class Later:
    """An argument of `Service.offload` that is loaded only once a process is free.

    So requests that are waiting for a process hold no large data in memory.
    """

    load: Callable[[], Awaitable[Any]]


@dataclass(frozen=True)
class Service:
    """The database, process pools and settings of one API process."""

    limits: Limits
    api_keys: list[tuple[str, SecretStr]]
    path_prefix: str  # goes before any path in a reply
    webhook_hosts: list[str]
    engine: AsyncEngine
    endings: Endings
    metrics: Metrics
    intake: Pool  # parses what callers send; it is separate so that no download delays a submission
    downloads: Pool
    models: dict[tuple[str, UUID], ModelSummary] = field(default_factory=dict)  # a cache, by owner and id
    request: Request | None = None  # set in the copy that each route gets

    async def offload(self, function: Callable[..., T], *args: Any, pool: Pool | None = None) -> T:
        """Return the function's result, computed in a process of `pool`, by default the intake pool.

        The computation stops if the caller disconnects. Watching for that consumes the request's messages, so
        read its body first. A full pool or a dead process raises a 503, and the time limit a 422.
        """
        computing = asyncio.create_task(self._compute(pool or self.intake, function, args))
        tasks = [
            computing,
            *([asyncio.create_task(_until_disconnected(self.request))] if self.request else []),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        if computing not in done:
            raise ClientDisconnect
        return computing.result()

    async def _compute(self, pool: Pool, function: Callable[..., T], args: tuple[Any, ...]) -> T:
        max_wait = self.limits.max_wait_seconds
        seconds = self.limits.max_request_seconds
        try:
            async with pool.turn(max_wait):
                loaded = [await one.load() if isinstance(one, Later) else one for one in args]
                return await pool.call(function, *loaded, seconds=seconds)
        except BusyError:
            remedy = "Try again shortly, start another API, or raise CAUDAL_MAX_WAIT_SECONDS."
            raise ProblemError(
                503, f"Other requests kept this one waiting for {max_wait:g} s. {remedy}"
            ) from None
        except TimeoutError:
            remedy = "Ask for less at a time, or raise CAUDAL_MAX_REQUEST_SECONDS."
            raise ProblemError(422, f"This takes more than the limit of {seconds:g} s. {remedy}") from None
        except (ProcessDiedError, MemoryError):
            detail = (
                "The process computing this died, perhaps for lack of memory. Try again, or ask for less."
            )
            raise ProblemError(503, detail) from None


async def _until_disconnected(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return replace(service, request=request)


ServiceDep = Annotated[Service, Depends(_service)]


async def authenticate(request: Request) -> str:
    """Return the name that owns the request's key, or "" if the service has no keys.

    Raise a 401 otherwise.
    """
    service: Service = request.app.state.service  # cheaper than resolving ServiceDep for each use
    if not service.api_keys:
        return ""
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    given = _digest(key.strip())
    # Digests have one length, and every key is compared, so the time taken reveals no key.
    names = [
        name
        for name, known in service.api_keys
        if hmac.compare_digest(given, _digest(known.get_secret_value()))
    ]
    if scheme.lower() != "bearer" or not names:
        raise ProblemError(401, "The key is missing or wrong. Send the header `Authorization: Bearer KEY`.")
    return names[0]


Owner = Annotated[str, Depends(authenticate)]


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
