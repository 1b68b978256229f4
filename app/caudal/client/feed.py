"""A feed: series that the service keeps, and forecasts as their values arrive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import quote

from caudal.client import alerts, feed_frames
from caudal.client.errors import InputError
from caudal.client.feed_frames import Grouping
from caudal.client.frames import Json, time_index
from caudal.client.inputs import Data, as_json, as_series
from caudal.client.job import Forecast
from caudal.client.replay import Replay
from caudal.client.values import Paths, as_form

if TYPE_CHECKING:
    import httpx
    import pandas as pd

    from caudal.client.connection import Client

Names = str | Sequence[str]
Duration = str | timedelta

_TIMING = ("start", "frequency", "timestamps", "timezone")
_ENTRIES_AT_ONCE = 1000  # A service takes so many in one request, unless it is set to take more.


class Feed:
    """From `Client.feed`. Times may be text, dates or timestamps, and a range includes both its ends."""

    def __init__(self, client: Client, name: str) -> None:
        self._client = client
        self.name = name
        self.path = f"/v1/feeds/{quote(name, safe='')}"  # for `Client.request`
        self.webhook_secret: str | None = None  # known only to the call that made the secret

    def __repr__(self) -> str:
        return f"<Feed {self.name!r}>"

    def info(self) -> Json:
        """Return its options, its model, how far each series reaches, and the state of its schedule."""
        return self._request("GET").json()  # type: ignore[no-any-return]

    def append(
        self, data: Data, *, withdraw: bool = False, available_at: Any = None, **described: Any
    ) -> pd.DataFrame:
        """Add or correct values, and return a row for each series on what changed.

        `described` are the keywords that `Client.submit` takes about data, such as `regressors` and `unit`.
        A missing value leaves what the feed holds, unless `withdraw` is set. `available_at` is when the
        data became known, if that was not now.
        """
        series = as_series(data, continues=True, **described)
        dated = {} if available_at is None else {"available_at": as_json(available_at)}
        return self._send({"series": series, "nulls": "withdraw" if withdraw else "skip", **dated})

    def append_file(self, path: Paths, **options: Any) -> pd.DataFrame:
        """Do the same from a file or a list of files. `options` are the reader's, and `available_at`."""
        return _receipt(self._request("POST", "/observations/from-file", **as_form(path, options)).json())

    def outlook(
        self, regressors: pd.DataFrame | pd.Series[Any], series: Names = (), *, available_at: Any = None
    ) -> pd.DataFrame:
        """Send regressors alone, a column each: to the named series, or else to each that has them.

        `available_at` is when the outlook was published. For an archive of past runs, it names the column
        that holds each row's time of publication.
        """
        held = [] if series else self.info()["series"]
        entries = []
        for time, run in _runs(regressors, available_at):
            columns = as_series(run, continues=True)
            shared = {key: columns[0][key] for key in _TIMING if key in columns[0]}
            shared |= {} if time is None else {"available_at": as_json(time)}
            sent = {column["name"]: column["values"] for column in columns}
            wanted = dict.fromkeys(_listed(series), sent) or {
                one["name"]: own
                for one in held
                if (own := {key: values for key, values in sent.items() if key in one["regressors"]})
            }
            if unknown := [key for key in sent if not any(key in own for own in wanted.values())]:
                raise InputError(
                    f"No series of the feed has the regressor {unknown[0]!r}; name those that take it."
                )
            entries += [{"name": name, "regressors": own, **shared} for name, own in wanted.items()]
        receipts = [
            self._send({"series": entries[first : first + _ENTRIES_AT_ONCE], "nulls": "skip"})
            for first in range(0, max(len(entries), 1), _ENTRIES_AT_ONCE)
        ]
        return _joined(receipts)

    def observations(self, start: Any = None, end: Any = None, series: Names = ()) -> pd.DataFrame:
        """Return a row for each series and time, with `value`, any `power`, and each regressor."""
        import pandas as pd

        frames = {}
        for one in self._request("GET", "/observations", params=_range(start, end, series)).json()["series"]:
            columns = {"value": one["values"]} | ({"power": one["power"]["values"]} if "power" in one else {})
            columns |= {
                name: values[: len(one["values"])] for name, values in one.get("regressors", {}).items()
            }
            frames[one["name"]] = pd.DataFrame(columns, time_index(one["timestamps"], 0), dtype=float)
        return feed_frames.stacked(frames, "time")

    def forecast(
        self,
        *,
        refit: bool | Literal["later"] = False,
        label: str | None = None,
        issued_at: Any = None,
        delay: Duration | None = None,
        what_if: Mapping[str, Mapping[str, float]] | None = None,
        contributions: bool | None = None,
        idempotency_key: str | None = None,
    ) -> Forecast:
        """Start a forecast from all that the feed holds. It is fitted first if that is due.

        With `issued_at`, it reads only what was available then, and values that came in bulk count as known
        `delay` after their step. That forecast and a `what_if` are not scored, and are never `latest`.
        """
        given = {"issued_at": issued_at, "what_if": what_if, "contributions": contributions}
        body = {"refit": refit, "label": label} | {key: one for key, one in given.items() if one is not None}
        body |= {} if delay is None else {"delay": _duration(delay)}
        reply = self._request("POST", "/forecasts", idempotency_key=idempotency_key, json=as_json(body))
        return Forecast(self._client, reply.json())

    def replay(
        self,
        start: Any,
        end: Any,
        at: str = "10:00",
        *,
        delay: Duration = "PT0S",
        series: Names = (),
        label: str | None = None,
        idempotency_key: str | None = None,
    ) -> Replay:
        """Start to play the routine over the history, with issues `at` this time from `start` to `end`.

        Values that came in bulk count as known `delay` after their step. The feed is unchanged.
        """
        body = _range(start, end, series) | {"at": as_json(at), "delay": _duration(delay), "label": label}
        reply = self._request("POST", "/replays", idempotency_key=idempotency_key, json=body)
        return Replay(self._client, reply.json())

    def latest(self) -> Forecast:
        """Return the latest live forecast that succeeded."""
        return Forecast(self._client, self._request("GET", "/forecasts/latest").json())

    def accuracy(
        self, start: Any = None, end: Any = None, series: Names = (), by: Grouping = "series"
    ) -> pd.DataFrame:
        """Return how the forecasts for the times in the range did, also for totals and as `NAME:power`.

        By series, a row also has the drift and the MAE of each baseline, benchmark and challenger.
        """
        params = _range(start, end, series) | ({} if by in ("series", "step") else {"period": by})
        return feed_frames.accuracy(self._request("GET", "/accuracy", params=params).json(), by)

    def verdicts(self, start: Any = None, end: Any = None, series: Names = ()) -> list[str]:
        """Return a sentence on how Caudal did against each benchmark and challenger, in the range."""
        return feed_frames.verdicts(
            self._request("GET", "/accuracy", params=_range(start, end, series)).json()
        )

    def issued(
        self, start: Any = None, end: Any = None, series: Names = (), *, scored: bool = False
    ) -> pd.DataFrame:
        """Return past forecasts beside what occurred, by series, time of issue and time.

        With `scored`, it has only the rows that accuracy counts: of a delivery, the last before the gate.
        """
        params = _range(start, end, series) | {"format": "json", "scored": scored}
        return feed_frames.issued(self._request("GET", "/issued", params=params).json())

    def report(self, start: Any = None, end: Any = None, series: Names = ()) -> str:
        """Return one self-contained HTML page: the latest forecast, and how the earlier ones did."""
        return self._request("GET", "/report", params=_range(start, end, series)).text

    def webhook_attempts(self) -> pd.DataFrame:
        """Return the last attempts to send the feed's events, newest first, with each failure's cause."""
        import pandas as pd

        columns = ["event_id", "type", "attempt", "finished_at", "status", "error", "retry_at"]
        frame = pd.DataFrame(self._request("GET", "/webhook/attempts").json()["items"], columns=columns)
        for name in ("finished_at", "retry_at"):
            frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601")
        return frame.astype({"status": "Int64"})

    def replace_webhook_secret(self) -> str:
        """Give the webhook a new secret, and return it. The old one stops verifying at once."""
        secret: str = self._request("POST", "/webhook/secret").json()["secret"]
        self.webhook_secret = secret
        return secret

    def remove(self, series: Names, start: Any = None, end: Any = None, regressor: str | None = None) -> None:
        """Remove series with their scores; or only a range of their times, or one regressor."""
        params = _range(start, end, series) | ({"regressor": regressor} if regressor else {})
        self._request("DELETE", "/observations", params=params)

    def delete(self) -> None:
        """Delete the feed, with its observations, scores, models and forecasts."""
        self._request("DELETE")

    def _send(self, body: Json) -> pd.DataFrame:
        return _receipt(self._request("POST", "/observations", json=body).json())

    def _request(self, method: str, part: str = "", **arguments: Any) -> httpx.Response:
        return self._client.request(method, self.path + part, **arguments)


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _range(start: Any, end: Any, series: Names) -> Json:
    times = {name: str(as_json(time)) for name, time in (("start", start), ("end", end)) if time is not None}
    return {"series": _listed(series), **times}


def _receipt(reply: Json) -> pd.DataFrame:
    import pandas as pd

    of_series = [(one["name"], warning) for one in reply["series"] for warning in one["warnings"]]
    alerts.warn([*((None, warning) for warning in reply.get("warnings", [])), *of_series])
    names = pd.Index([one.pop("name") for one in reply["series"]], name="series")
    frame = pd.DataFrame(reply["series"], names)
    frame.attrs = {"revision": reply["revision"], "notes": reply["notes"]}
    return frame


def _duration(delay: Duration) -> str:
    """Return a duration in ISO 8601. Text may be that already, or what pandas reads, such as `2h`."""
    import pandas as pd

    if isinstance(delay, str) and delay.lstrip("-").startswith("P"):
        return delay
    try:
        seconds = pd.Timedelta(delay).total_seconds()
    except ValueError:
        raise InputError(f"delay is {delay!r}; give a duration such as '2h' or 'PT2H'.") from None
    return f"{'-' * (seconds < 0)}PT{abs(seconds):.0f}S"


def _runs(regressors: pd.DataFrame | pd.Series[Any], available_at: Any) -> list[tuple[Any, Any]]:
    """Return each run of an outlook, with the time at which it became available."""
    if isinstance(available_at, str) and available_at in getattr(regressors, "columns", ()):
        if regressors[available_at].isna().any():
            raise InputError(f"The column {available_at!r} has gaps; give each row the time of its run.")
        return [(time, run.drop(columns=available_at)) for time, run in regressors.groupby(available_at)]
    return [(available_at, regressors)]


def _joined(receipts: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the receipts of several requests as one, with a row for each series."""
    import pandas as pd

    if len(receipts) == 1:
        return receipts[0]
    summed = ("added", "changed", "unchanged", "regressors_changed", "archived", "suspects")
    rules = (
        dict.fromkeys(receipts[0].columns, "last") | dict.fromkeys(summed, "sum") | {"first_touched": "first"}
    )
    frame = pd.concat(receipts).groupby("series", sort=False).agg(rules)
    frame.attrs = receipts[-1].attrs
    return frame
