"""This module has the methods that read a forecast, whether a service made it or this process did."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias

from caudal.client import alerts, frames, plots
from caudal.client.errors import CaudalError
from caudal.client.values import as_json

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Names: TypeAlias = str | Sequence[str] | None
Variable: TypeAlias = Literal["value", "power"]


class Readable(ABC):
    """The reading methods of a forecast. Each first waits for the forecast to succeed.

    Frames are indexed by `series` first, and values are in their series' unit. Times that have an offset are
    in UTC, or with `local=True` in the series' own zone.
    """

    job: dict[str, Any]
    _has_warned = False

    @abstractmethod
    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """Return this forecast once it has succeeded."""

    @abstractmethod
    def _fetch(self, part: str, query: dict[str, Any]) -> bytes:
        """Return the body that `GET /v1/forecasts/{id}/{part}` answers for this query."""

    @property
    def status(self) -> Literal["queued", "running", "succeeded", "failed", "cancelled"]:
        """Return the job's status as of the latest reply, without asking the service again."""
        return self.job["status"]  # type: ignore[no-any-return]

    @property
    def result(self) -> dict[str, Any]:
        """Return the whole result, in the API's shape."""
        return self.wait().job["result"]  # type: ignore[no-any-return]

    def frame(self, *, local: bool = False) -> pd.DataFrame:
        """Return the forecast, with a row for each series or total and each time.

        The columns are `point`, `mean`, and `q0.05` and so on for the quantiles. Wind power has the same
        columns again, from `power_point` on.
        """
        return frames.forecasts(self._series() + self.result.get("totals", []), self._zones(local))

    def scores(self) -> pd.DataFrame:
        """Return the backtest's statistics, for each series, each total, and wind power as `NAME:power`.

        There is a row for the `method`, each baseline, each compared method and each benchmark.
        """
        return frames.scores(self._series() + self.result.get("totals", []))

    def verdicts(self) -> list[str]:
        """Return a sentence on how Caudal did in the backtest against each benchmark and compared method."""
        return frames.verdicts(self._series() + self.result.get("totals", []))

    def contributions(self, *, local: bool = False) -> pd.DataFrame:
        """Return `base` and a column for each regressor, by series and time. Each row adds up to `point`."""
        if not (explained := [one for one in self._series() if one.get("contributions")]):
            raise CaudalError("There are no contributions; give contributions=True.")
        return frames.contributions(explained, self._zones(local))

    def backtest_frame(self, *, local: bool = False) -> pd.DataFrame:
        """Return the backtest's forecasts, with a row for each series, origin and time.

        An origin is the time of a forecast's first step. The columns are `step` (from 1), `cutoff` (the last
        time that the forecast could read), `actual`, `point`, and `q0.05` and so on for the quantiles.
        """
        if not (tested := [one for one in self._series() if one["backtest"]]):
            raise CaudalError("There is no backtest: it was turned off, or the history is too short for one.")
        alerts.warn((one["name"], text) for one in tested if (text := _missing_from_backtest(one)))
        return frames.backtests(tested, self._zones(local))

    def plot(self, series: Names = None, *, ax: Axes | None = None) -> Any:
        """Draw the recent history and the forecast with its bands, on each series' own clock.

        Return matplotlib's `Axes` for one series or total, and an array of them for several. Without
        `series`, the first eight are drawn. `ax` draws one on axes of your own.
        """
        names = [series] if isinstance(series, str) else [] if series is None else list(map(str, series))
        forecasts = self._series() + self.result.get("totals", [])
        return plots.plot(forecasts, frames.zones_of(self.result), names, ax)

    def scenarios(
        self,
        reduce: int | None = None,
        *,
        series: Names = None,
        variable: Variable = "value",
        local: bool = False,
    ) -> tuple[pd.DataFrame, pd.Series[float]]:
        """Return the sample paths and their probabilities.

        The paths have a row for each series and time, and a column for each path. `reduce` keeps only that
        many representative paths, whose probabilities then differ.
        """
        import pandas as pd

        reply = json.loads(self.export("scenarios", reduce=reduce or None, series=series, variable=variable))
        probabilities = pd.Series(reply["probabilities"], name="probability")
        return frames.paths(reply["series"], self._zones(local)), probabilities

    def periods(
        self, period: str, statistic: str = "mean", *, series: Names = None, **query: Any
    ) -> pd.DataFrame:
        """Return the mean and quantiles of a statistic of each calendar period, on the series' own clock.

        `period` is a frequency such as `D` or `MS`. `statistic` is `max`, `min`, `mean`, `sum` or `integral`.
        """
        reply = self.export("scenarios/periods", period=period, statistic=statistic, series=series, **query)
        return frames.periods(json.loads(reply)["series"], frames.zones_of(self.result))

    def risk(self, alpha: float = 0.05, *, series: Names = None, **query: Any) -> pd.DataFrame:
        """Return quantiles, VaR and CVaR of the sum over the horizon: a row for each series, then one for
        all.

        `alpha` is the probability of the tail.
        """
        reply = json.loads(self.export("scenarios/risk", alpha=alpha, series=series, **query))
        alerts.warn((None, note) for note in reply.get("notes", []))
        return frames.risk(reply)

    def suspects(self, *, local: bool = False) -> pd.DataFrame:
        """Return the readings that screening found suspect, by series and time, newest first."""
        return frames.suspects(self._series(), self._zones(local))

    def regressors(self) -> pd.DataFrame:
        """Return each regressor's `known_steps` and `importance`, by series and regressor."""
        return frames.regressors(self._series())

    def components(self, *, local: bool = False) -> pd.DataFrame:
        """Return `history`, `forecast` and `weight`, with a row for each series, component and time."""
        if not (decomposed := [one for one in self._series() if one.get("components")]):
            raise CaudalError("There are no components; give components=True and a method that decomposes.")
        return frames.components(decomposed, self._zones(local))

    def warnings(self) -> list[str]:
        """Return every warning and error as text, each after the name of its series."""
        found = [(None, message) for message in self.result["warnings"]]
        for one in self.result["series"]:
            found += [(one["name"], message) for message in [one["error"], *one["warnings"]] if message]
        return [f"{name}: {message}" if name else message for name, message in found]

    def report(self, series: Names = None) -> str:
        """Return the report as one self-contained HTML page."""
        return self.export("report", series=series).decode()

    def export(self, part: str, **query: Any) -> bytes:
        """Return the bytes of any document under the forecast's route, such as `table`."""
        query = {name: value for name, value in as_json(query).items() if value is not None}
        for name in query.keys() & {"series", "quantiles", "gauge"}:
            value = query[name]
            value = [f"{key}:{n}" for key, n in value.items()] if isinstance(value, dict) else value
            query[name] = [str(item) for item in (value if isinstance(value, list) else [value])]
        for name in query.keys() & {"months", "branching", "stage_ends"}:
            value = query[name]
            query[name] = ",".join(map(str, value)) if isinstance(value, list) else str(value)
        return self.wait()._fetch(part.strip("/"), query)

    def _repr_html_(self) -> str | None:
        """Return the chart that a notebook shows, or None, without waiting, if the job has not succeeded."""
        if self.status != "succeeded":
            return None
        from caudal.forecasting.schemas.results import ForecastResult
        from caudal.report import forecast_fragment

        return forecast_fragment(ForecastResult.model_validate(self.result))

    def _warn_once(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            alerts.warn(_warnings_by_priority(self.job["result"]))

    def _series(self) -> list[dict[str, Any]]:
        """Return the series that have a forecast, and warn of each that has none."""
        series = self.result["series"]
        alerts.warn(((one["name"], one["error"]) for one in series if one["error"]), " has no forecast: ")
        return [one for one in series if not one["error"]]

    def _zones(self, local: bool) -> frames.Zones | None:
        return frames.zones_of(self.result) if local else None


def _missing_from_backtest(series: frames.Json) -> str | None:
    """Return a warning if the result does not hold all of the series' backtest."""
    backtest = series["backtest"]
    if not backtest.get("times"):
        return (
            "A stored model, or a result of release 0.2.0, does not keep its backtest's quantiles and times; "
            "read those from the result of a new fit."
        )
    origins = len(backtest["origins"])
    kept = len(next(iter(backtest["quantiles"].values()), []))
    if series["quantiles"] and kept < origins:
        return (
            f"Only the last {kept} of {origins} origins have quantiles; "
            "raise the backtest's max_quantile_values, or ask for fewer levels or origins."
        )
    return None


def _warnings_by_priority(result: dict[str, Any]) -> list[tuple[str | None, str]]:
    """Return (series name, text) pairs: the series' cautions, the whole result's warnings, then the rest."""
    found = [
        (one["name"], text, text in one.get("cautions", []))
        for one in result["series"]
        for text in one["warnings"]
    ]
    found = [(None, text, False) for text in result["warnings"]] + found
    return [(name, text) for name, text, _ in sorted(found, key=lambda warning: not warning[2])]
