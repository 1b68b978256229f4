"""A client for a Caudal service. Importing it loads httpx and nothing of the numerics."""

from __future__ import annotations

import json
import math
import time
import uuid
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

import httpx

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["CaudalError", "Client", "Forecast"]

_Series: TypeAlias = "pd.Series[Any] | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"

_PASSING = (429, 502, 503, 504)  # statuses worth another try
_POLL_SECONDS = 30
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30


class CaudalError(Exception):
    """The service refused a request, could not be reached, or ran a job that did not succeed."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status  # of the HTTP refusal, if there was one


class Client:
    def __init__(
        self, url: str = "http://127.0.0.1:8000", api_key: str | None = None, *, retries: int = 6
    ) -> None:
        headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(180, connect=10))
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(
        self, series: _Series, horizon: int, *, idempotency_key: str | None = None, **options: Any
    ) -> Forecast:
        """Start a forecast. `options` are the other fields of `POST /v1/forecasts`."""
        body = {"series": _as_series(series), "horizon": horizon, **options}
        return self._start("/v1/forecasts", idempotency_key, json=body)

    def submit_file(
        self, path: str | PathLike[str], horizon: int, *, idempotency_key: str | None = None, **options: Any
    ) -> Forecast:
        """Start a forecast of a file's series. `options` are the reader's and the forecast's."""
        paths = {"file": path, "postos": options.pop("postos", None)}
        files = {field: (Path(one).name, Path(one).read_bytes()) for field, one in paths.items() if one}
        fields = {name: _as_field(name, value) for name, value in {"horizon": horizon, **options}.items()}
        return self._start("/v1/forecasts/from-file", idempotency_key, files=files, data=fields)

    def submit_from_model(
        self,
        model_id: str,
        observations: _Series,
        horizon: int,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Forecast:
        """Start a forecast from a stored model and the values since its history ended."""
        body = {"observations": _as_series(observations), "horizon": horizon, **options}
        return self._start(f"/v1/models/{model_id}/forecasts", idempotency_key, json=body)

    def get(self, forecast_id: str) -> Forecast:
        return Forecast(self, self.request("GET", f"/v1/forecasts/{forecast_id}").json())

    def request(
        self, method: str, path: str, *, idempotency_key: str | None = None, **arguments: Any
    ) -> httpx.Response:
        """Any route, with httpx's `json`, `params`, `data` or `files`.

        Every try of a POST carries the same key, so a reply that is lost starts no second job.
        """
        headers = dict(arguments.pop("headers", {}))
        if method.upper() == "POST":
            headers.setdefault("Idempotency-Key", idempotency_key or str(uuid.uuid4()))
        tries = 0
        while True:
            pause = _FIRST_PAUSE * 2 ** min(tries, 10)
            try:
                response = self._http.request(method, path, headers=headers, **arguments)
            except httpx.TransportError as error:
                if tries >= self._retries or isinstance(error, httpx.UnsupportedProtocol):
                    raise CaudalError(f"No reply from {self._http.base_url}: {error}") from error
            else:
                if response.is_success:
                    return response
                if response.status_code not in _PASSING or tries >= self._retries:
                    raise _refusal(response)
                asked = response.headers.get("Retry-After", "")
                pause = int(asked) if asked.isdecimal() else pause
            time.sleep(min(pause, _LONGEST_PAUSE))
            tries += 1

    def _start(self, path: str, idempotency_key: str | None, **arguments: Any) -> Forecast:
        return Forecast(self, self.request("POST", path, idempotency_key=idempotency_key, **arguments).json())


class Forecast:
    """A forecast job. Its methods that give results wait for it first."""

    def __init__(self, client: Client, job: dict[str, Any]) -> None:
        self._client = client
        self.id: str = job["id"]
        self.job = job  # the service's latest reply

    def __repr__(self) -> str:
        return f"<Forecast {self.id} {self.status}>"

    @property
    def status(self) -> Literal["queued", "running", "succeeded", "failed", "cancelled"]:
        """As of the latest reply."""
        return self.job["status"]  # type: ignore[no-any-return]

    def wait(self, timeout: float | None = None) -> Self:
        """Raises `CaudalError` if the job fails or is cancelled, and `TimeoutError` if it is still going."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while self.status in ("queued", "running"):
            seconds = min(max(deadline - time.monotonic(), 0), _POLL_SECONDS)
            self.job = self._get("", wait=round(seconds, 3)).json()
            if self.status in ("queued", "running") and time.monotonic() >= deadline:
                raise TimeoutError(f"Forecast {self.id} is still {self.status}; wait again, or cancel it.")
        if self.status != "succeeded":
            raise CaudalError(self.job["error"] or f"Forecast {self.id} was {self.status}.")
        return self

    def cancel(self) -> None:
        self.job = self._client.request("POST", f"/v1/forecasts/{self.id}/cancel").json()

    def frame(self) -> pd.DataFrame:
        """A row for each series and time: `point`, `mean`, and a column such as `q0.05` for each quantile."""
        import pandas as pd

        frames: dict[str, pd.DataFrame] = {}
        for one in self._series():
            columns = {"point": one["point"], "mean": one["mean"]}
            columns |= {f"q{level}": values for level, values in one["quantiles"].items()}
            frames[one["name"]] = pd.DataFrame(columns, _index(one["timestamps"], len(one["point"])))
        return pd.concat(frames, names=["series"])

    def scores(self) -> pd.DataFrame:
        """The backtest's statistics: for each series, a row for the `method` and one for each baseline."""
        import pandas as pd

        rows = {}
        for one in self._series():
            adherence = one["adherence"] or {"test": None, "baselines": {}}
            for name, scores in {"method": adherence["test"], **adherence["baselines"]}.items():
                if scores:
                    rows[one["name"], name] = {
                        k: v for k, v in scores.items() if k != "by_step" and not isinstance(v, dict)
                    }
        index = pd.MultiIndex.from_tuples(list(rows), names=["series", "forecaster"])
        return pd.DataFrame(list(rows.values()), index, dtype=float)

    def scenarios(self, reduce: int | None = None) -> tuple[pd.DataFrame, pd.Series[float]]:
        """The paths (a row for each series and time, a column for each path) and their probabilities."""
        import pandas as pd

        reply = self.wait()._get("/scenarios", **({"reduce": reduce} if reduce else {})).json()
        frames = {
            one["name"]: pd.DataFrame(one["paths"], columns=_index(one["timestamps"], len(one["paths"][0]))).T
            for one in reply["series"]
        }
        return pd.concat(frames, names=["series"]), pd.Series(reply["probabilities"], name="probability")

    def report(self) -> str:
        """One self-contained HTML page."""
        return self.wait()._get("/report").text

    def _get(self, part: str, **params: float) -> httpx.Response:
        return self._client.request("GET", f"/v1/forecasts/{self.id}{part}", params=params)

    def _series(self) -> list[dict[str, Any]]:
        series = self.wait().job["result"]["series"]
        for one in series:
            if one["error"]:
                warnings.warn(f"{one['name']} has no forecast: {one['error']}", stacklevel=3)
        return [one for one in series if not one["error"]]


def _refusal(response: httpx.Response) -> CaudalError:
    try:
        detail = response.json()["detail"]
    except (ValueError, KeyError, TypeError):  # a proxy's page, say
        detail = f"{response.status_code} {response.reason_phrase} from {response.url}"
    return CaudalError(str(detail), response.status_code)


def _as_field(name: str, value: Any) -> str | list[str]:
    if isinstance(value, list | tuple):
        return [str(item) for item in value]
    if value is None and name not in ("backtest", "scenarios"):  # where null means something
        return []
    return value if isinstance(value, str) else json.dumps(value)


def _as_series(series: _Series) -> list[Mapping[str, Any]]:
    if isinstance(series, Mapping):
        return [series]
    if isinstance(series, Sequence):
        return list(series)
    import pandas as pd

    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    timing: dict[str, Any] = {}
    if not pd.api.types.is_numeric_dtype(index):
        timing["timestamps"] = [
            label.isoformat() if hasattr(label, "isoformat") else label for label in index
        ]
    if isinstance(index, pd.DatetimeIndex):
        # Zones from zoneinfo have a key, and those from pytz a zone.
        timing["timezone"] = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    columns = series.items() if isinstance(series, pd.DataFrame) else [(series.name, series)]
    return [
        {
            "name": None if name is None else str(name),
            "values": [None if pd.isna(value) else float(value) for value in column.tolist()],
            **timing,
        }
        for name, column in columns
    ]


def _index(timestamps: list[str] | None, horizon: int) -> pd.Index[Any]:
    """Times with an offset come as UTC; a series without time has steps from 1."""
    import pandas as pd

    if timestamps is None:
        return pd.RangeIndex(1, horizon + 1, name="time")
    aware = pd.Timestamp(timestamps[0]).tzinfo is not None
    return pd.DatetimeIndex(pd.to_datetime(timestamps, format="ISO8601", utc=aware), name="time")
