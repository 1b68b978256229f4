"""A forecast that a service runs."""

from __future__ import annotations

import math
import time
import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import httpx

from caudal.client.errors import CaudalError
from caudal.client.frames import time_index

if TYPE_CHECKING:
    import pandas as pd

    from caudal.client.connection import Client

_POLL_SECONDS = 30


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
            frames[one["name"]] = pd.DataFrame(columns, time_index(one["timestamps"], len(one["point"])))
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
            one["name"]: pd.DataFrame(
                one["paths"], columns=time_index(one["timestamps"], len(one["paths"][0]))
            ).T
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
