"""This module has the `Client`, which sends requests to a service and retries them where that is safe."""

from __future__ import annotations

import time
import uuid
from typing import Any, Self

import httpx

from caudal.client.errors import CaudalError
from caudal.client.feed import Feed
from caudal.client.inputs import Data, as_body, as_json
from caudal.client.job import Forecast
from caudal.client.values import Paths, as_form

_RETRIED_STATUSES = (429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 30


class Client:
    """A connection to the service at `url`.

    A request that fails for a temporary cause is tried `retries` more times.
    """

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
        """Close the connections. Leaving a `with` block does the same."""
        self._http.close()

    def submit(
        self, series: Data, horizon: int | None = None, *, idempotency_key: str | None = None, **options: Any
    ) -> Forecast:
        """Start a forecast, and return its job at once.

        The data and options are those of `caudal.forecast`, where a `delivery` may replace the horizon.
        """
        body = as_body("series", series, {"horizon": horizon, **options})
        return self._start("/v1/forecasts", idempotency_key, json=body)

    def submit_file(
        self,
        path: Paths,
        horizon: int | None = None,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Forecast:
        """Start a forecast of the series in a file or a list of files, and return its job.

        `options` are the reader's and the forecast's.
        """
        form = as_form(path, {"horizon": horizon, **options})
        return self._start("/v1/forecasts/from-file", idempotency_key, **form)

    def submit_from_model(
        self,
        model_id: str,
        observations: Data,
        horizon: int | None = None,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Forecast:
        """Start a forecast from a stored model, and return its job.

        `observations` are all the values since the model's history ended. A frame that has regressors but no
        value in any row gives only their coming values, and the forecast starts at its first row.
        """
        options = {"horizon": horizon, **options}
        body = as_body("observations", observations, options, continues=True, for_model=True)
        return self._start(f"/v1/models/{model_id}/forecasts", idempotency_key, json=body)

    def feed(self, name: str, horizon: int | None = None, **options: Any) -> Feed:
        """Return the feed of this name. With any option, it is created, or all its options are replaced."""
        feed = Feed(self, name)
        if horizon is not None or options:
            reply = self.request("PUT", feed.path, json=as_json({"horizon": horizon, **options})).json()
            feed.webhook_secret = (reply.get("webhook") or {}).get("secret")
        return feed

    def get(self, forecast_id: str) -> Forecast:
        """Return the job of an earlier forecast."""
        return Forecast(self, self.request("GET", f"/v1/forecasts/{forecast_id}").json())

    def request(
        self, method: str, path: str, *, idempotency_key: str | None = None, **arguments: Any
    ) -> httpx.Response:
        """Call any route, with httpx's `json`, `params`, `data` or `files`, and return its successful reply.

        Every try of a POST carries the same key, so a reply that is lost starts no second job.
        A refusal, or a service that cannot be reached, raises `CaudalError`.
        """
        headers = dict(arguments.pop("headers", {}))
        if method.upper() == "POST":
            headers.setdefault("Idempotency-Key", idempotency_key or str(uuid.uuid4()))
        tries = 0
        while True:
            pause = _FIRST_PAUSE_SECONDS * 2 ** min(tries, 10)
            try:
                response = self._http.request(method, path, headers=headers, **arguments)
            except httpx.TransportError as error:
                if tries >= self._retries or isinstance(error, httpx.UnsupportedProtocol):
                    raise CaudalError(f"No reply from {self._http.base_url}: {error}") from error
            else:
                if response.is_success:
                    return response
                if response.status_code not in _RETRIED_STATUSES or tries >= self._retries:
                    raise _refusal(response)
                retry_after = response.headers.get("Retry-After", "")
                pause = int(retry_after) if retry_after.isdecimal() else pause
            time.sleep(min(pause, _LONGEST_PAUSE_SECONDS))
            tries += 1

    def _start(self, path: str, idempotency_key: str | None, **arguments: Any) -> Forecast:
        return Forecast(self, self.request("POST", path, idempotency_key=idempotency_key, **arguments).json())


def _refusal(response: httpx.Response) -> CaudalError:
    """Return the error for a reply that is not a success, with the service's message if it has one."""
    try:
        detail = response.json()["detail"]
    except (ValueError, KeyError, TypeError):  # a proxy's page, say
        detail = f"{response.status_code} {response.reason_phrase} from {response.url}"
    return CaudalError(str(detail), response.status_code)
