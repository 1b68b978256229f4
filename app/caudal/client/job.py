"""This module has `Forecast`, the client's handle on a job that a service runs."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, Any, Self

from caudal.client.errors import CaudalError
from caudal.client.progress import Progress
from caudal.client.reading import Readable

if TYPE_CHECKING:
    from caudal.client.connection import Client

_POLL_SECONDS = 30
_WATCHED_POLL_SECONDS = 1
_UNFINISHED = ("queued", "running")


class Forecast(Readable):
    """A forecast job. Its methods that give results wait for it first."""

    def __init__(self, client: Client, job: dict[str, Any]) -> None:
        self._client = client
        self.id: str = job["id"]
        self.job = job  # the service's latest reply

    def __repr__(self) -> str:
        return f"<Forecast {self.id} {self.status}>"

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """Wait for the job to succeed, and return this forecast.

        Raise `CaudalError` if it fails or is cancelled, and `TimeoutError` if it has not ended after
        `timeout` seconds. `progress` forces the line of progress on or off.
        """
        if self.status in _UNFINISHED:
            with Progress(progress) as display:
                self._follow(time.monotonic() + (math.inf if timeout is None else timeout), display)
        if self.status != "succeeded":
            raise CaudalError(self.job["error"] or f"Forecast {self.id} was {self.status}.")
        if self.job.get("result") is None:  # a job that came from a list has no result
            self._refresh()
        self._warn_once()
        return self

    def cancel(self) -> None:
        """Stop the job. Raise `CaudalError` if it has already succeeded or failed."""
        self.job = self._client.request("POST", f"/v1/forecasts/{self.id}/cancel").json()

    def _follow(self, deadline: float, display: Progress) -> None:
        longest = _WATCHED_POLL_SECONDS if display.shown else _POLL_SECONDS
        while self.status in _UNFINISHED:
            display.share = self.job["progress"]
            display.detail = self.status
            self._refresh(min(max(deadline - time.monotonic(), 0), longest))
            if self.status in _UNFINISHED and time.monotonic() >= deadline:
                raise TimeoutError(f"Forecast {self.id} is still {self.status}; wait again, or cancel it.")

    def _refresh(self, seconds: float = 0) -> None:
        reply = self._client.request("GET", f"/v1/forecasts/{self.id}", params={"wait": round(seconds, 3)})
        self.job = reply.json()

    def _fetch(self, part: str, query: dict[str, Any]) -> bytes:
        return self._client.request("GET", f"/v1/forecasts/{self.id}/{part}", params=query).content
