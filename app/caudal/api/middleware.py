"""This middleware gives each request an id, checks its origin, logs and times it, and answers its errors."""

import logging
import re
import time
from dataclasses import dataclass
from uuid import uuid4

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from caudal import logs
from caudal.api import problems
from caudal.api.origins import refuse_cross_site_write

logger = logging.getLogger(__name__)

# A caller's X-Request-ID is used only if it is safe to log.
CALLERS_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
PROBES = ("/health/", "/metrics")


@dataclass
class RequestMiddleware:
    """Wraps every route. It also serves them under the path prefix, and answers HEAD as GET."""

    app: ASGIApp
    allowed_origins: list[str]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        prefix = scope.get("root_path", "")
        if not f"{scope['path']}/".startswith(f"{prefix}/"):  # a proxy stripped it, or there is none
            scope["path"] = prefix + scope["path"]
        if scope["method"] == "HEAD":  # uvicorn still sees HEAD in its own scope, and omits the body
            scope = {**scope, "method": "GET"}
        request = Request(scope)
        given = request.headers.get("x-request-id", "")
        request_id = given if CALLERS_ID.fullmatch(given) else uuid4().hex
        logs.request_id.set(request_id)
        started = time.perf_counter()
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers.update({"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        try:
            refuse_cross_site_write(request, self.allowed_origins)
            await self.app(scope, receive, send_with_id)
        except Exception as error:
            if status:
                raise
            await (await problems.respond(request, error))(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        scope["app"].state.service.metrics.request_answered(
            getattr(scope.get("route"), "name", "other"), status, seconds
        )
        is_probe = scope["path"].removeprefix(scope.get("root_path", "")).startswith(PROBES)
        level = logging.DEBUG if is_probe else logging.INFO
        fields = {"status": status, "seconds": round(seconds, 4)}
        logger.log(level, "%s %s", scope["method"], scope["raw_path"].decode(), extra={"fields": fields})
