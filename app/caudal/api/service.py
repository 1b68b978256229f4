"""What the routes share, and how they ask for it."""

import hashlib
import hmac
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import SecretStr
from sqlalchemy.ext.asyncio import AsyncEngine

from caudal.api.metrics import Metrics
from caudal.api.problems import ProblemError
from caudal.jobs.pool import Pool, ProcessDiedError
from caudal.settings import Limits
from caudal.storage.endings import Endings

T = TypeVar("T")


@dataclass(frozen=True)
class Service:
    limits: Limits
    api_keys: list[tuple[str, SecretStr]]
    engine: AsyncEngine
    endings: Endings
    metrics: Metrics
    pool: Pool

    async def offload(self, function: Callable[..., T], *args: Any) -> T:
        """Call the function in another process, so that other requests go on."""
        seconds = self.limits.max_request_seconds
        try:
            return await self.pool.run(function, *args, seconds=seconds)
        except TimeoutError:
            remedy = "Ask for less at a time, or raise CAUDAL_MAX_REQUEST_SECONDS."
            raise ProblemError(422, f"This takes more than the limit of {seconds:g} s. {remedy}") from None
        except (ProcessDiedError, MemoryError):
            detail = (
                "The process computing this died, perhaps for lack of memory. Try again, or ask for less."
            )
            raise ProblemError(503, detail) from None


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDep = Annotated[Service, Depends(_service)]


async def authenticate(request: Request, service: ServiceDep) -> str:
    """The name that owns the request's key; empty when the service has no keys."""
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
