"""What `caudal.forecast` gives. It draws each document with the code that serves the same route."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

from caudal import report
from caudal.client.errors import CaudalError, InputError
from caudal.client.reading import Readable
from caudal.forecasting.base import ForecastError, Frozen
from caudal.forecasting.pipeline import Forecast
from caudal.interface import queries, views
from caudal.interface.checks import validate
from caudal.interface.refusals import ProblemError
from caudal.local.runner import one_thread

_Document = Callable[[Any], Iterable[str | bytes]]


@contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except ProblemError as problem:
        raise InputError(problem.detail) from None
    except ForecastError as error:
        raise InputError(str(error)) from None


class LocalForecast(Readable):
    """A finished forecast, with the reading methods of the client's."""

    def __init__(self, made: Forecast, label: str | None) -> None:
        series = made.result.series
        if all(one.error for one in series):
            first = f"{series[0].name}: {series[0].error}"
            raise InputError(first if len(series) == 1 else f"All {len(series)} series failed. {first}")
        self._made, self._label, self._issued = made, label, datetime.now(UTC)
        self.job = {"status": "succeeded", "label": label, "result": made.result.model_dump(mode="json")}
        self._warn_once()
        self._series()  # which warns of those that failed

    def __repr__(self) -> str:
        series = self._made.result.series
        steps = max(len(one.point) for one in series)
        return f"<Forecast of {len(series):,} series, {steps:,} steps ahead; see .frame() and .scores()>"

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Self:
        """There is nothing to wait for; this lets code written for the client run as it is."""
        return self

    def _repr_html_(self) -> str:
        return report.forecast_fragment(self._made.result, self._made.scenarios)

    def _fetch(self, part: str, query: dict[str, Any]) -> bytes:
        documents: dict[str, tuple[type[Frozen], _Document]] = {
            "report": (queries.SeriesQuery, self._page),
            "table": (queries.TableQuery, lambda q: views.table(self._result, q)),
            "scenarios": (queries.PathsQuery, self._paths),
            "scenarios/periods": (queries.PeriodsQuery, lambda q: views.periods(self._blob, self._result, q)),
            "scenarios/risk": (queries.RiskQuery, lambda q: views.risk(self._blob, q)),
            "scenarios/tree": (queries.TreeQuery, lambda q: views.tree(self._blob, q)),
            "scenarios/validation": (queries.ValidationQuery, lambda q: views.validation(self._blob, q)),
            "scenarios/vazoes": (queries.VazoesQuery, lambda q: views.vazoes(self._blob, q)),
        }
        if part not in documents:
            raise InputError(f"A forecast has no {part!r}; it has {', '.join(documents)}.")
        schema, document = documents[part]
        with refusals(), one_thread():
            chunks = document(validate(schema, query))
            return b"".join(chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)

    def _page(self, query: queries.SeriesQuery) -> list[str]:
        made = self._made
        return [report.forecast_report(made.result, made.scenarios, self._label, self._issued, query.series)]

    def _paths(self, query: queries.PathsQuery) -> Iterable[str | bytes]:
        return (views.paths_json if query.format == "json" else views.paths_file)(self._blob, query)

    @cached_property
    def _result(self) -> bytes:
        return zlib.compress(self._made.result.model_dump_json().encode(), level=1)

    @cached_property
    def _blob(self) -> bytes:
        if self._made.scenarios is None:
            raise CaudalError("This forecast kept no scenarios. Make it again without scenarios=None.")
        return self._made.scenarios.to_bytes()
