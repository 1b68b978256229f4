"""This module sets a forecast beside another for the same times, such as a what-if beside the real one."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.schemas.results import ForecastResult
from caudal.report.charts import STRIP, Chart, Mark
from caudal.report.forecast_charts import over_time
from caudal.report.formats import formatter
from caudal.report.subjects import Subject
from caudal.report.tables import TextTable

_MAX_BARS = 200  # a longer horizon is drawn as a line


@dataclass(frozen=True)
class Run:
    """What a comparison tells of each forecast's job."""

    label: str | None
    created_at: datetime
    what_if: bool

    def names(self, other: "Run") -> tuple[str, str]:
        """Return what to call this forecast and the other."""
        if self.what_if:
            return "The what-if", "The other what-if" if other.what_if else "The real forecast"
        if other.what_if:
            return "The real forecast", "The what-if"
        return "This forecast", "The earlier one" if other.created_at < self.created_at else "The later one"


@dataclass(frozen=True)
class Comparison:
    """A subject's point forecast, and another forecast of it."""

    subject: Subject
    other: Floats  # [step], with NaN at the steps that the other forecast does not cover
    own_name: str  # such as "The what-if"
    other_name: str

    @property
    def sentence(self) -> str:
        """Return how far the forecast lies from the other, on average and at most."""
        difference = self._difference
        if np.isnan(difference).all():
            return "The two forecasts have no time in common."
        if not np.nanmax(np.abs(difference)):
            return "The two forecasts are the same."
        mean = float(np.nanmean(difference))
        step = int(np.nanargmax(np.abs(difference)))
        return (
            f"{self.own_name} is {self._gap(mean)} {self.other_name.lower()} on average. They differ most at "
            f"{self.subject.time_name(step + 1)}, where it is {self._gap(difference[step])}."
        )

    @property
    def charts(self) -> list[Chart | None]:
        """Return a chart of both forecasts and one of their difference; none if they share no time."""
        if np.isnan(self.other).all():
            return []
        steps = np.arange(1, self.subject.horizon + 1)
        own = self.own_name
        lines = [
            Mark("line", "normal", steps, self.other, label=self.other_name, read_as=self.other_name),
            Mark("line", "forecast", steps, self.subject.result.point, label=own, read_as=own),
        ]
        has_bars = len(steps) <= _MAX_BARS
        gaps = Mark("bars" if has_bars else "line", "accent", steps, self._difference, read_as="Difference")
        unit = f", {self.subject.result.unit}" if self.subject.result.unit else ""
        return [
            over_time(f"Both forecasts{unit}", self.subject, 0, lines),
            over_time(f"Difference{unit}", self.subject, 0, [gaps], STRIP),
        ]

    @property
    def table(self) -> TextTable | None:
        """Return both forecasts and their difference at each time that they share, or None."""
        point = self.subject.result.point
        format_value = formatter(point)
        rows = [
            [self.subject.time_name(step + 1), *map(format_value, (own, other, own - other))]
            for step, (own, other) in enumerate(zip(point, self.other.tolist(), strict=True))
            if np.isfinite(other)
        ]
        return TextTable(["Time", self.own_name, self.other_name, "Difference"], rows) if rows else None

    @property
    def _difference(self) -> Floats:
        return np.asarray(self.subject.result.point - self.other)

    def _gap(self, difference: float) -> str:
        """Return a difference in words, such as "210 MW above", to the precision of the forecast itself."""
        size = f"{formatter(self.subject.result.point)(abs(difference))} {self.subject.result.unit or ''}"
        return f"{size.strip()} {'below' if difference < 0 else 'above'}"


def comparisons(
    subjects: list[Subject], other: ForecastResult, own_name: str, other_name: str
) -> list[Comparison]:
    """Return a comparison for each subject with a forecast. Steps are matched by the subject's name and time.

    A series without dates is not matched, since two forecasts of it may start anywhere.
    """
    points = {
        one.name: dict(zip(one.timestamps, one.point, strict=True))
        for results in (other.series, other.totals)
        for one in results
        if one.timestamps and one.point
    }
    found = []
    for subject in (subject for subject in subjects if subject.horizon):
        by_time = points.get(subject.name, {})
        stamps = subject.result.timestamps or [""] * subject.horizon
        matched = np.array([by_time.get(stamp, np.nan) for stamp in stamps])
        found.append(Comparison(subject, matched, own_name, other_name))
    return found
