"""A feed: series that the service keeps, and forecasts as their values arrive."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import quote

from caudal.client import alerts
from caudal.client.errors import InputError
from caudal.client.frames import Json, time_index
from caudal.client.inputs import Data, as_json, as_series
from caudal.client.job import Forecast

if TYPE_CHECKING:
    import httpx
    import pandas as pd

    from caudal.client.connection import Client

Names = str | Sequence[str]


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
        """Its options, its model, how far each series reaches, and its schedule's next and last run."""
        return self._request("GET").json()  # type: ignore[no-any-return]

    def append(self, data: Data, *, withdraw: bool = False, **described: Any) -> pd.DataFrame:
        """Add or correct values, and give a row for each series on what changed.

        `described` are the keywords that `Client.submit` takes about data, such as `regressors` and `unit`.
        A missing value leaves what the feed holds, unless `withdraw` is set.
        """
        series = as_series(data, continues=True, **described)
        return self._send({"series": series, "nulls": "withdraw" if withdraw else "skip"})

    def append_file(self, path: str | PathLike[str], **options: Any) -> pd.DataFrame:
        """The same from a file. `options` are the reader's."""
        return _receipt(
            self._request("POST", "/observations/from-file", **self._client._form(path, options)).json()
        )

    def outlook(self, regressors: pd.DataFrame | pd.Series[Any], series: Names = ()) -> pd.DataFrame:
        """Send regressors alone, a column each: to the named series, or else to each that has them."""
        columns = as_series(regressors, continues=True)
        timing = {
            key: columns[0][key]
            for key in ("start", "frequency", "timestamps", "timezone")
            if key in columns[0]
        }
        sent = {column["name"]: column["values"] for column in columns}
        wanted = dict.fromkeys(_listed(series), sent) or {
            one["name"]: own
            for one in self.info()["series"]
            if (own := {key: values for key, values in sent.items() if key in one["regressors"]})
        }
        if unknown := [key for key in sent if not any(key in own for own in wanted.values())]:
            raise InputError(
                f"No series of the feed has the regressor {unknown[0]!r}; name those that take it."
            )
        body = [{"name": name, "regressors": own, **timing} for name, own in wanted.items()]
        return self._send({"series": body, "nulls": "skip"})

    def observations(self, start: Any = None, end: Any = None, series: Names = ()) -> pd.DataFrame:
        """A row for each series and time, with `value`, and a column for `power` and for each regressor."""
        import pandas as pd

        frames = {}
        for one in self._request("GET", "/observations", params=_range(start, end, series)).json()["series"]:
            columns = {"value": one["values"]} | ({"power": one["power"]["values"]} if "power" in one else {})
            columns |= {
                name: values[: len(one["values"])] for name, values in one.get("regressors", {}).items()
            }
            frames[one["name"]] = pd.DataFrame(columns, time_index(one["timestamps"], 0), dtype=float)
        return _stacked(frames, "time")

    def forecast(
        self, *, refit: bool = False, label: str | None = None, idempotency_key: str | None = None
    ) -> Forecast:
        """Start a forecast from all that the feed holds. It is fitted first if that is due."""
        body = {"refit": refit, "label": label}
        return Forecast(
            self._client,
            self._request("POST", "/forecasts", idempotency_key=idempotency_key, json=body).json(),
        )

    def latest(self) -> Forecast:
        """The latest forecast that succeeded."""
        return Forecast(self._client, self._request("GET", "/forecasts/latest").json())

    def accuracy(
        self,
        start: Any = None,
        end: Any = None,
        series: Names = (),
        by: Literal["series", "step", "day", "week", "month", "year"] = "series",
    ) -> pd.DataFrame:
        """How the forecasts for the times in the range did; by series, with the baselines and drift."""
        import pandas as pd

        params = _range(start, end, series) | ({} if by in ("series", "step") else {"period": by})
        scored = self._request("GET", "/accuracy", params=params).json()["series"]
        if by == "series":
            return pd.DataFrame(
                map(_summary, scored), pd.Index([one["name"] for one in scored], name="series")
            )
        frames = {}
        for one in scored:
            if by == "step":
                frame = pd.DataFrame(one["adherence"]["by_step"], dtype=float)
                frames[one["name"]] = frame.set_axis(frame.index + 1)
            else:
                times = time_index([period.pop("timestamp") for period in one["over_time"]], 0)
                frames[one["name"]] = pd.DataFrame(map(_numbers, one["over_time"]), times)
        return _stacked(frames, "step" if by == "step" else "time")

    def report(self, start: Any = None, end: Any = None, series: Names = ()) -> str:
        """One self-contained HTML page: the latest forecast, and how the earlier ones did."""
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

    alerts.warn((one["name"], warning) for one in reply["series"] for warning in one["warnings"])
    names = pd.Index([one.pop("name") for one in reply["series"]], name="series")
    frame = pd.DataFrame(reply["series"], names)
    frame.attrs = {"revision": reply["revision"], "notes": reply["notes"]}
    return frame


def _numbers(scores: Json) -> Json:
    plain = {name: float("nan") if value is None else value for name, value in scores.items()}
    covered = {f"coverage_{band}": share for band, share in scores["coverage"].items()}
    return {name: value for name, value in plain.items() if not isinstance(value, dict)} | covered


def _summary(one: Json) -> Json:
    beside = {"backtest": one["backtest"] or {"mae": None}, **one["baselines"]}
    errors = {f"{name}_mae": scores["mae"] for name, scores in beside.items()}
    return {"forecasts": one["forecasts"], **_numbers(one["adherence"]), **errors, "drift": one["drift"]}


def _stacked(frames: dict[str, pd.DataFrame], level: str) -> pd.DataFrame:
    import pandas as pd

    if not frames:
        return pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=["series", level]))
    return pd.concat(frames, names=["series", level])
