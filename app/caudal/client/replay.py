"""This module has `Replay`, the client's handle on a feed's routine played over its history."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from caudal.client import alerts, feed_frames
from caudal.client.frames import Json
from caudal.client.job import Job

if TYPE_CHECKING:
    import pandas as pd


class Replay(Job):
    """A replay's job, from `Feed.replay`. Its methods that give results wait for it first."""

    _collection = "/v1/replays"
    _has_warned = False

    @property
    def result(self) -> Json:
        """Return the whole result, in the shape of a feed's `/accuracy`."""
        return self.wait().job["result"]  # type: ignore[no-any-return]

    def accuracy(self, by: Literal["series", "step", "period"] = "series") -> pd.DataFrame:
        """Return the scores as `Feed.accuracy` does. A period is the shortest that gives at most 60."""
        return feed_frames.accuracy(self.result, "day" if by == "period" else by)

    def verdicts(self) -> list[str]:
        """Return a sentence on how Caudal did against each benchmark and challenger."""
        return feed_frames.verdicts(self.result)

    def warnings(self) -> list[str]:
        """Return what the replay had to assume, and which issues gave no forecast."""
        return list(self.result["warnings"])

    def issued(self, series: str | Sequence[str] = (), *, scored: bool = False) -> pd.DataFrame:
        """Return the forecasts beside what occurred, as `Feed.issued` does."""
        return feed_frames.issued(
            json.loads(self.export("table", format="json", series=series, scored=scored))
        )

    def report(self) -> str:
        """Return one self-contained HTML page on how the forecasts did."""
        return self.export("report").decode()

    def export(self, part: Literal["table", "report"], **query: Any) -> bytes:
        """Return the bytes of the replay's `table`, in any `format`, or of its `report`."""
        return self.wait()._fetch(part, query)

    def _warn_once(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            alerts.warn((None, text) for text in self.job["result"]["warnings"])
