"""This module has the client's handles on the jobs that a service runs."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from caudal.client.errors import CaudalError
from caudal.client.progress import Progress
from caudal.client.reading import Readable

if TYPE_CHECKING:
    from caudal.client.connection import Client

_POLL_SECONDS = 30
_WATCHED_POLL_SECONDS = 1
_UNFINISHED = ("queued", "running")


class Job(ABC):
    """A job of the service, which can be waited for and cancelled."""

    _collection: ClassVar[str]

    def __init__(self, client: Client, job: dict[str, Any]) -> None:
        self._client = client
        self.id: str = job["id"]
        self.job = job  # the service's latest reply

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} {self.status}>"

    @property
    def status(self) -> Literal["queued", "running", "succeeded", "failed", "cancelled"]:
        """Return the job's status as of the latest reply, without asking the service again."""
        return self.job["status"]  # type: ignore[no-any-return]

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """Wait for the job to succeed, and return it.

        Raise `CaudalError` if it fails or is cancelled, and `TimeoutError` if it has not ended after
        `timeout` seconds. `progress` forces the line of progress on or off.
        """
        if self.status in _UNFINISHED:
            with Progress(progress) as display:
                self._follow(time.monotonic() + (math.inf if timeout is None else timeout), display)
        if self.status != "succeeded":
            raise CaudalError(self.job["error"] or f"{type(self).__name__} {self.id} was {self.status}.")
        if self.job.get("result") is None:  # a job that came from a list has no result
            self._refresh()
        self._warn_once()
        return self

    def cancel(self) -> None:
        """Stop the job. Raise `CaudalError` if it has already succeeded or failed."""
        self.job = self._client.request("POST", f"{self._collection}/{self.id}/cancel").json()

    @abstractmethod
    def _warn_once(self) -> None:
        """Issue the result's warnings, unless that has been done."""

    def _follow(self, deadline: float, display: Progress) -> None:
        longest = _WATCHED_POLL_SECONDS if display.shown else _POLL_SECONDS
        while self.status in _UNFINISHED:
            display.share = self.job["progress"]
            display.detail = self.status
            self._refresh(min(max(deadline - time.monotonic(), 0), longest))
            if self.status in _UNFINISHED and time.monotonic() >= deadline:
                name = type(self).__name__
                raise TimeoutError(f"{name} {self.id} is still {self.status}; wait again, or cancel it.")

    def _refresh(self, seconds: float = 0) -> None:
        reply = self._client.request(
            "GET", f"{self._collection}/{self.id}", params={"wait": round(seconds, 3)}
        )
        self.job = reply.json()

    def _fetch(self, part: str, query: dict[str, Any]) -> bytes:
        return self._client.request("GET", f"{self._collection}/{self.id}/{part}", params=query).content


class Forecast(Job, Readable):
    """A forecast job. Its methods that give results wait for it first."""

    _collection = "/v1/forecasts"

    def _warn_once(self) -> None:
        Readable._warn_once(self)
