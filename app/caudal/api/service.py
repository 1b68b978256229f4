"""What the routes share, and how they ask for it."""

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
    """An argument that is loaded only when its computation's turn has come."""

    load: Callable[[], Awaitable[Any]]


@dataclass(frozen=True)
class Service:
    limits: Limits
    api_keys: list[tuple[str, SecretStr]]
    path_prefix: str  # goes before any path in a reply
    engine: AsyncEngine
    endings: Endings
    metrics: Metrics
    intake: Pool  # for what callers send, so that no download holds up a submission
    downloads: Pool
    models: dict[tuple[str, UUID], ModelSummary] = field(default_factory=dict)  # the latest used, by owner
    request: Request | None = None  # in a route's own copy

    async def offload(self, function: Callable[..., T], *args: Any, pool: Pool | None = None) -> T:
        """Call the function in another process, until the caller has gone. Read the request's body first."""
        computing = asyncio.create_task(self._compute(pool or self.intake, function, args))
        tasks = [computing, *([asyncio.create_task(_departure(self.request))] if self.request else [])]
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
        patience, seconds = self.limits.max_wait_seconds, self.limits.max_request_seconds
        try:
            async with pool.turn(patience):
                loaded = [await one.load() if isinstance(one, Later) else one for one in args]
                return await pool.call(function, *loaded, seconds=seconds)
        except BusyError:
            remedy = "Try again shortly, start another API, or raise CAUDAL_MAX_WAIT_SECONDS."
            raise ProblemError(
                503, f"Other requests kept this one waiting for {patience:g} s. {remedy}"
            ) from None
        except TimeoutError:
            remedy = "Ask for less at a time, or raise CAUDAL_MAX_REQUEST_SECONDS."
            raise ProblemError(422, f"This takes more than the limit of {seconds:g} s. {remedy}") from None
        except (ProcessDiedError, MemoryError):
            detail = (
                "The process computing this died, perhaps for lack of memory. Try again, or ask for less."
            )
            raise ProblemError(503, detail) from None


async def _departure(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return replace(service, request=request)


ServiceDep = Annotated[Service, Depends(_service)]


async def authenticate(request: Request) -> str:
    """The name that owns the request's key; empty when the service has no keys."""
    service: Service = request.app.state.service  # not a dependency, which each use would solve again
    if not service.api_keys:
        return ""
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    given = _digest(key.strip())
    # Digests have one length, and every key is compared, so the time taken tells nothing.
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
