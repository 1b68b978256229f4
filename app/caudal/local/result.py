"""This module has the result of `caudal.forecast`, which writes its documents with the service's own code."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

from caudal import report
from caudal.client.errors import CaudalError, InputError
from caudal.client.reading import Readable
from caudal.files import export
from caudal.forecasting.base import ForecastError, Frozen
from caudal.forecasting.pipeline import Forecast
from caudal.interface import queries, views
from caudal.interface.checks import validate
from caudal.interface.refusals import ProblemError
from caudal.local.runner import one_thread

_Chunks = Iterable[str | bytes]
_Document = Callable[[Any], _Chunks]


@contextmanager
def refusals() -> Iterator[None]:
    """Turn a refused request, or data that cannot be forecast, into the client's InputError."""
    try:
        yield
    except ProblemError as problem:
        raise InputError(problem.detail) from None
    except ForecastError as error:
        raise InputError(str(error)) from None


class LocalForecast(Readable):
    """A finished forecast, with the reading methods of the client's."""

    def __init__(self, forecast: Forecast, label: str | None) -> None:
        series = forecast.result.series
        if all(one.error for one in series):
            first = f"{series[0].name}: {series[0].error}"
            raise InputError(first if len(series) == 1 else f"All {len(series)} series failed. {first}")
        self._forecast = forecast
        self._label = label
        self._issued = datetime.now(UTC)
        self.job = {"status": "succeeded", "label": label, "result": forecast.result.model_dump(mode="json")}
        self._warn_once()
        self._series()  # This warns of each series that failed.

    def __repr__(self) -> str:
        series = self._forecast.result.series
        steps = max(len(one.point) for one in series)
        return f"<Forecast of {len(series):,} series, {steps:,} steps ahead; see .frame() and .scores()>"

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """Return this forecast at once.

        The method exists so that code written for the client runs unchanged.
        """
        return self

    def _repr_html_(self) -> str:
        return report.forecast_fragment(self._forecast.result, self._forecast.scenarios)

    def _fetch(self, part: str, query: dict[str, Any]) -> bytes:
        """Return the bytes that the service would answer for this part of a forecast's route."""
        documents: dict[str, tuple[type[Frozen], _Document]] = {
            "report": (queries.SeriesQuery, self._page),
            "table": (queries.TableQuery, self._forecast_table),
            "scenarios": (queries.PathsQuery, self._paths),
            "scenarios/periods": (queries.PeriodsQuery, self._periods),
            "scenarios/risk": (queries.RiskQuery, self._risk),
            "scenarios/tree": (queries.TreeQuery, self._tree),
            "scenarios/validation": (
                queries.ValidationQuery,
                lambda q: views.validation(self._scenario_bytes, q),
            ),
            "scenarios/vazoes": (queries.VazoesQuery, lambda q: views.vazoes(self._scenario_bytes, q)),
        }
        if part not in documents:
            raise InputError(f"A forecast has no {part!r}; it has {', '.join(documents)}.")
        schema, document = documents[part]
        with refusals(), one_thread():
            chunks = document(validate(schema, query))
            return b"".join(chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)

    def _page(self, query: queries.SeriesQuery) -> list[str]:
        forecast = self._forecast
        return [
            report.forecast_report(
                forecast.result, forecast.scenarios, self._label, self._issued, query.series
            )
        ]

    def _forecast_table(self, query: queries.TableQuery) -> _Chunks:
        return export.write(views.forecast_table(self._result_bytes, self._label, query), query.format)

    def _paths(self, query: queries.PathsQuery) -> _Chunks:
        if query.format in ("xlsx", "rows"):
            return self._scenario_table(views.paths_table, query)
        return (views.paths_json if query.format == "json" else views.paths_file)(self._scenario_bytes, query)

    def _periods(self, query: queries.PeriodsQuery) -> _Chunks:
        if query.format:
            return self._scenario_table(views.periods_table, query)
        return views.periods(self._scenario_bytes, self._result_bytes, query)

    def _risk(self, query: queries.RiskQuery) -> _Chunks:
        if query.format:
            return self._scenario_table(views.risk_table, query)
        return views.risk(self._scenario_bytes, query)

    def _tree(self, query: queries.TreeQuery) -> _Chunks:
        if query.format:
            return self._scenario_table(views.tree_table, query)
        return views.tree(self._scenario_bytes, query)

    def _scenario_table(self, view: Callable[..., export.Table], query: Any) -> _Chunks:
        return export.write(view(self._scenario_bytes, self._result_bytes, self._label, query), query.format)

    @cached_property
    def _result_bytes(self) -> bytes:
        """Return the result in the form in which the service stores it, which the views read."""
        return zlib.compress(self._forecast.result.model_dump_json().encode(), level=1)

    @cached_property
    def _scenario_bytes(self) -> bytes:
        if self._forecast.scenarios is None:
            raise CaudalError("This forecast kept no scenarios. Make it again without scenarios=None.")
        return self._forecast.scenarios.to_bytes()
