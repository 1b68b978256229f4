"""This module draws a feed's past forecasts, with their bands, against what occurred and the benchmarks."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.feeds.track_record import TrackRecord
from caudal.report.charts import WIDE, Chart, Mark, draw, time_ticks
from caudal.report.days import midnights
from caudal.report.formats import formatter
from caudal.report.tables import TextTable, bands
from caudal.report.times import DAY, Resolution

_DAYS_SHOWN = 7  # of a series with several values a day
_STEPS_SHOWN = 60  # of any other series
_MAX_MIDNIGHT_RULES = 32
_MAX_TABLE_ROWS = 700
_RIVAL_STYLES = ("rival0", "rival1", "rival2")  # Further benchmarks and challengers are not drawn.
_RIVAL_PREFIXES = ("benchmark:", "challenger:")


@dataclass(frozen=True)
class PastForecasts:
    """One series' record, with the last scored forecast for each time.

    With `whole`, all of it is drawn. Otherwise its end is, and the days around its largest error.
    """

    record: TrackRecord
    whole: bool = False

    @property
    def charts(self) -> list[Chart | None]:
        """Return the charts, or none while there is nothing to set the forecasts against."""
        against = [self._column(name) for name in ("actual", *self._rivals)]
        if not np.isfinite(against).any():
            return []
        unit = f", {self.record.unit}" if self.record.unit else ""
        shown = self._shown
        title = "against what happened" if np.isfinite(against[0]).any() else "beside their rivals"
        which = "The latest forecasts" if shown.start else "Forecasts"
        charts = [self._chart(f"{which} {title}{unit}", shown)]
        errors = np.nan_to_num(np.abs(self._column("actual") - self._column("point")))
        if errors.any() and (worst := int(errors.argmax())) < shown.start:
            first = max(0, worst - len(shown) // 2)
            title = f"Around the largest error, {self._resolution.name(self._stamps[worst])}"
            charts.append(self._chart(title, range(first, first + len(shown))))
        return charts

    @property
    def table(self) -> TextTable:
        """Return the values of the first chart, latest first."""
        titles = {"actual": "Actual", "point": "Forecast"}
        titles |= {f"q{level}": f"{100 * float(level):g}%" for pair in self._bands[:1] for level in pair}
        titles |= self._rivals
        columns = [self._column(name) for name in titles]
        format_value = formatter(self._column("point").tolist())
        rows = [
            [
                self._resolution.name(self._stamps[place]),
                *(format_value(None if np.isnan(column[place]) else column[place]) for column in columns),
            ]
            for place in self._shown[::-1][:_MAX_TABLE_ROWS]
        ]
        return TextTable(["Time", *titles.values()], rows)

    def _chart(self, title: str, places: range) -> Chart | None:
        """Return the chart of these places in `_stamps`. Time that no forecast covers shrinks to one step."""
        stamps = self._stamps[places.start : places.stop]
        moments = list(map(datetime.fromisoformat, stamps))
        seconds = np.array([(moment - moments[0]).total_seconds() for moment in moments])
        step = self._resolution.seconds
        weekend = 2 * DAY if step == DAY else 0  # Business days skip it.
        is_after_gap = np.diff(seconds, prepend=0) > 1.5 * step + weekend
        positions = np.arange(len(stamps)) + np.cumsum(is_after_gap)
        x = np.arange(positions[-1] + 1)
        by_position = dict(zip(positions.tolist(), stamps, strict=True))

        def values(name: str) -> Floats:
            spread = np.full(len(x), np.nan)
            spread[positions] = self._column(name)[places.start : places.stop]
            return spread

        def line(name: str, style: str, label: str) -> Mark:
            return Mark("line" if len(x) > 1 else "dots", style, x, values(name), label=label, read_as=label)

        marks = []
        if self._resolution.is_subdaily and len(days := midnights(by_position)) <= _MAX_MIDNIGHT_RULES:
            marks.append(Mark("rules", "midnight", days))
        for depth, (low, high) in enumerate(self._bands):
            label = f"{100 * float(low):g}\u2013{100 * float(high):g}%"
            edges = (values(f"q{low}"), values(f"q{high}"))
            marks.append(Mark("band", f"fan{depth}", x, *edges, label=label, read_as="" if depth else label))
        for style, (name, label) in zip(_RIVAL_STYLES, self._rivals.items(), strict=False):
            marks.append(line(name, style, label))
        marks += [line("point", "accent", "Forecast"), line("actual", "actual", "Actual")]
        marks = [mark for mark in marks if mark.kind == "rules" or np.isfinite(np.array(mark.y)).any()]
        times = {position: self._resolution.name(stamp) for position, stamp in by_position.items()}
        return draw(title, marks, WIDE, time_ticks(by_position), times=times)

    @cached_property
    def _rows(self) -> list[int]:
        """Return the record's last scored row for each time, in the order of time."""
        record = self.record
        last = {stamp: row for row, stamp in enumerate(record.timestamps) if record.scored[row]}
        return [last[stamp] for stamp in sorted(last, key=datetime.fromisoformat)]

    @cached_property
    def _stamps(self) -> list[str]:
        return [self.record.timestamps[row] for row in self._rows]

    @cached_property
    def _resolution(self) -> Resolution:
        return Resolution.of(self._stamps)

    @property
    def _shown(self) -> range:
        """Return the places in `_stamps` that the first chart draws."""
        step = self._resolution
        count = round(_DAYS_SHOWN * DAY / step.seconds) if step.is_subdaily else _STEPS_SHOWN
        arrived = np.flatnonzero(np.isfinite(self._column("actual")))
        first = 0 if self.whole else max(0, int(arrived.max(initial=0)) + 1 - count)
        return range(first, len(self._rows))

    @property
    def _bands(self) -> list[tuple[str, str]]:
        """Return up to two bands, widest first, from the quantiles that the latest forecast has."""
        names = [name for name in self.record.numbers if name.startswith("q")]
        return bands({name[1:]: [] for name in names if np.isfinite(self._column(name)[-1:]).all()}, 2)

    @property
    def _rivals(self) -> dict[str, str]:
        """Return the label of each benchmark and challenger, such as "operator (benchmark)", by column."""
        names = [name for name in self.record.numbers if name.startswith(_RIVAL_PREFIXES)]
        return {name: "{2} ({0})".format(*name.partition(":")) for name in names}

    def _column(self, name: str) -> Floats:
        """Return a column of the record at `_stamps`, [time]."""
        return np.asarray(self.record.numbers[name][self._rows], dtype=float)
