"""A forecast that a service runs."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, Any, Self

from caudal.client.errors import CaudalError
from caudal.client.progress import Progress
from caudal.client.reading import Readable

if TYPE_CHECKING:
    from caudal.client.connection import Client

_POLL_SECONDS, _WATCHED_POLL_SECONDS = 30, 1
_GOING = ("queued", "running")


class Forecast(Readable):
    """A forecast job. Its methods that give results wait for it first."""

    def __init__(self, client: Client, job: dict[str, Any]) -> None:
        self._client = client
        self.id: str = job["id"]
        self.job = job  # the service's latest reply

    def __repr__(self) -> str:
        return f"<Forecast {self.id} {self.status}>"

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """Raises `CaudalError` if the job fails or is cancelled, and `TimeoutError` if it is still going."""
        if self.status in _GOING:
            with Progress(progress) as line:
                self._follow(time.monotonic() + (math.inf if timeout is None else timeout), line)
        if self.status != "succeeded":
            raise CaudalError(self.job["error"] or f"Forecast {self.id} was {self.status}.")
        if self.job.get("result") is None:  # as in an item of a list
            self._refresh()
        self._warn_once()
        return self

    def cancel(self) -> None:
        self.job = self._client.request("POST", f"/v1/forecasts/{self.id}/cancel").json()

    def _follow(self, deadline: float, line: Progress) -> None:
        longest = _WATCHED_POLL_SECONDS if line.shown else _POLL_SECONDS
        while self.status in _GOING:
            line.share, line.detail = self.job["progress"], self.status
            self._refresh(min(max(deadline - time.monotonic(), 0), longest))
            if self.status in _GOING and time.monotonic() >= deadline:
                raise TimeoutError(f"Forecast {self.id} is still {self.status}; wait again, or cancel it.")

    def _refresh(self, seconds: float = 0) -> None:
        reply = self._client.request("GET", f"/v1/forecasts/{self.id}", params={"wait": round(seconds, 3)})
        self.job = reply.json()

    def _fetch(self, part: str, query: dict[str, Any]) -> bytes:
        return self._client.request("GET", f"/v1/forecasts/{self.id}/{part}", params=query).content
