"""This module says what a forecast means in a planner's terms, such as a dry season or a daily peak.

The terms follow from the series' step, history and unit. docs/report.md has the table of cases.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.results import ForecastResult, PowerForecast, SeriesResult
from caudal.report.axes import Tick
from caudal.report.days import LEVELS, day_table, days
from caudal.report.formats import formatter, number
from caudal.report.long_term import long_term_mean
from caudal.report.subjects import Subject, subjects
from caudal.report.tables import TextTable
from caudal.report.times import DAY
from caudal.report.units import is_water

Category = Literal["low", "even", "high"]
Figure = tuple[str, str, str]  # label, value, note

NEAR_NORMAL_POINTS = 10  # within this many percentage points of the long-term mean is near normal
_MAX_CELLS = 12
_WATER_WORDS = {"low": "dry", "even": "near normal", "high": "wet"}
_GENERAL_WORDS = {"low": "below normal", "even": "near normal", "high": "above normal"}


@dataclass(frozen=True)
class Cell:
    """A part of the horizon, with its expected value in percent of its long-term mean."""

    label: str
    percent: int


@dataclass(frozen=True)
class Outlook:
    """Everything that the report says of one subject's forecast, apart from how far to trust it."""

    subject: Subject
    sentence: str  # the headline; empty if there is no forecast
    brief: str = ""  # a few words for a row among many series
    figures: list[Figure] = field(default_factory=list)
    top_ticks: list[Tick] = field(default_factory=list)  # written along the top of the chart
    note: str = ""  # written under the chart
    by_day: TextTable | None = None
    normal: Floats | None = None  # the long-term mean, over the history shown and the horizon
    percent: int | None = None  # the expected value over the horizon, in percent of the long-term mean
    cells: list[Cell] = field(default_factory=list)

    @property
    def name(self) -> str:
        """Return the name of the series or total."""
        return self.subject.name

    @property
    def result(self) -> SeriesResult:
        """Return the forecast that the outlook describes."""
        return self.subject.result

    @property
    def category(self) -> Category:
        """Return whether the forecast is below, near or above the long-term mean; "even" if there is none."""
        return _category(self.percent if self.percent is not None else 100)


def outlooks(result: ForecastResult, scenarios: Scenarios | None, names: Sequence[str] = ()) -> list[Outlook]:
    """Return the outlook of each series and total in `names`, or of all of them with the totals first."""
    return [_outlook(subject) for subject in subjects(result, scenarios, names)]


def _outlook(subject: Subject) -> Outlook:
    """Return the first kind of outlook that suits the subject: power, daily, against normal, or its mean."""
    if not subject.horizon:
        return Outlook(subject, "")
    if subject.result.power:
        return _power_outlook(subject, subject.result.power)
    if subject.resolution.is_subdaily and subject.horizon >= max(2, DAY / 2 / subject.resolution.seconds):
        return _daily_outlook(subject)
    normal = long_term_mean(subject)
    return _mean_outlook(subject) if normal is None else _outlook_against_normal(subject, normal)


def _category(percent: int) -> Category:
    """Return the category of a value that is given in percent of the long-term mean."""
    if percent < 100 - NEAR_NORMAL_POINTS:
        return "low"
    return "high" if percent > 100 + NEAR_NORMAL_POINTS else "even"


def _band_note(subject: Subject, low: str, high: str) -> str:
    """Return the note that gives a figure's 90% band, or an empty string if there are no paths."""
    return f"90% band {low} to {high}" if subject.site else ""


def _expected(forecast: SeriesResult | PowerForecast) -> Floats:
    """Return the forecast's mean, [step], or its point forecast if it has no mean."""
    return np.array(forecast.mean or forecast.point)


def _mean_band(subject: Subject) -> Floats:
    """Return the quantiles at LEVELS of the paths' means over the horizon, [level]."""
    paths = subject.site.paths if subject.site else np.array([subject.result.point])
    return np.quantile(paths.mean(axis=1, dtype=float), LEVELS)


def _outlook_against_normal(subject: Subject, normal: Floats) -> Outlook:
    """Return the outlook that gives the expected value in percent of the long-term mean, `normal`.

    The forecast's mean is used, because the median of a skewed flow is below its mean in an ordinary year.
    """
    expected = _expected(subject.result)
    normal_ahead = normal[subject.history_shown :]
    resolution = subject.resolution

    def percent_of_normal(steps: slice) -> int:
        return round(100 * float(expected[steps].sum() / normal_ahead[steps].sum()))

    overall = percent_of_normal(slice(None))
    first = percent_of_normal(slice(1))
    steps_per_cell = math.ceil(subject.horizon / _MAX_CELLS)
    starts = range(0, subject.horizon, steps_per_cell)
    cells = [
        Cell(resolution.brief(subject.stamps[i + 1]), percent_of_normal(slice(i, i + steps_per_cell)))
        for i in starts
    ]
    word = (_WATER_WORDS if is_water(subject.result.unit) else _GENERAL_WORDS)[
        _category(overall)
    ].capitalize()
    river = ""
    if not subject.result.unit and _category(overall) != "even":
        river = f" ({_WATER_WORDS[_category(overall)]}, for a river)"
    sentence = f"{word}{river}: {overall}% of the long-term mean over {subject.period}"
    figures = [(subject.time_name(1), f"{first}%", f"{subject.with_unit(expected[0])} expected")]
    if subject.horizon > 1:
        sentence += (
            f", starting at {first}% {'on' if resolution.noun == 'day' else 'in'} {subject.time_name(1)}"
        )
        low, _, high = (f"{value / normal_ahead.mean():z.0%}" for value in _mean_band(subject))
        figures.append((resolution.span(subject.horizon), f"{overall}%", _band_note(subject, low, high)))
    if subject.site:
        chance = np.mean(subject.site.paths.mean(axis=1) < normal_ahead.mean())
        written = f"{chance:.0%}"
        if chance < 0.01:
            written = "under 1%"
        elif chance > 0.99:
            written = "over 99%"
        figures.append(("Chance of under 100%", written, f"100% is {subject.with_unit(normal_ahead.mean())}"))
    middles = [(i + 1 + min(i + steps_per_cell, subject.horizon)) / 2 for i in starts]
    return Outlook(
        subject,
        sentence=sentence + ".",
        brief=f"{word}, {overall}%",
        figures=figures,
        top_ticks=[(x, f"{cell.percent}%") for x, cell in zip(middles, cells, strict=True)],
        note="Percentages are the expected value against the long-term mean. "
        "The forecast's line is the median.",
        normal=normal,
        percent=overall,
        cells=cells,
    )


def _daily_outlook(subject: Subject) -> Outlook:
    """Return the outlook of a sub-daily series: its highest daily peak, and its energy or mean."""
    by_day = days(subject)
    span = subject.resolution.span(subject.horizon)
    highest = int(by_day.peaks[1].argmax())
    low, peak, high = by_day.peaks[:, highest].tolist()
    hour = subject.stamps[by_day.peak_at[highest]][11:16]
    lowest_amount, amount, highest_amount = by_day.whole.tolist()
    overall = f"{number(amount)} {by_day.energy_unit}" if by_day.energy_unit else subject.with_unit(amount)
    noun = "Energy" if by_day.energy_unit else "Mean"
    lowest = int(np.argmin(subject.result.point))
    median_peaks = by_day.peaks[1].tolist()
    format_peak = formatter(median_peaks)
    peak_day = by_day.names[highest]
    peak_band = _band_note(subject, number(low), number(high))
    amount_band = _band_note(subject, number(lowest_amount), number(highest_amount))
    notes = []
    if not all(by_day.partial):
        notes.append("Along the top is each whole day's peak.")
    if subject.site:
        notes.append("A peak is taken path by path, so it can lie above the forecast's line.")
    return Outlook(
        subject,
        sentence=f"Peaks at {subject.with_unit(peak)} on {peak_day}, around {hour}. "
        f"{noun} over {subject.period} is {overall}{_change_clause(subject)}.",
        brief=f"Peak {subject.with_unit(peak)}, {peak_day}",
        figures=[
            (f"Peak, {peak_day}", subject.with_unit(peak), peak_band),
            (f"{noun}, {span}", overall, amount_band),
            ("Lowest", subject.with_unit(subject.result.point[lowest]), subject.time_name(lowest + 1)),
        ],
        top_ticks=[
            (x, format_peak(value))
            for x, value, is_partial in zip(by_day.middles, median_peaks, by_day.partial, strict=True)
            if not is_partial
        ],
        note=" ".join(notes),
        by_day=day_table(subject, by_day),
    )


def _mean_outlook(subject: Subject) -> Outlook:
    """Return the outlook that gives the mean over the horizon, beside that of an earlier period."""
    point = subject.result.point
    resolution = subject.resolution
    mean = float(_expected(subject.result).mean())
    highest = int(np.argmax(point))
    low, _, high = map(number, _mean_band(subject).tolist())
    figures = [
        (f"Mean, {resolution.span(subject.horizon)}", subject.with_unit(mean), _band_note(subject, low, high))
    ]
    if subject.horizon > 1:
        figures.insert(
            0, ("First" if subject.lead else "Next", subject.with_unit(point[0]), subject.time_name(1))
        )
        figures.append(("Highest", subject.with_unit(point[highest]), subject.time_name(highest + 1)))
    sentence = f"Averages {subject.with_unit(mean)} over {subject.period}{_change_clause(subject)}."
    return Outlook(subject, sentence, f"Mean {subject.with_unit(mean)}", figures)


def _power_outlook(subject: Subject, power: PowerForecast) -> Outlook:
    """Return the outlook of wind power, as shares of capacity.

    The unit of power is unknown, since the series' `unit` is that of its wind speed.
    """
    shares = _expected(power) / power.capacity
    resolution = subject.resolution
    band = ""
    if subject.site and subject.site.power is not None:
        low, _, high = np.quantile(subject.site.power.mean(axis=1) / power.capacity, LEVELS)
        band = _band_note(subject, f"{low:.0%}", f"{high:.0%}")
    highest = int(shares.argmax())
    lowest = int(shares.argmin())
    return Outlook(
        subject,
        f"Power averages {shares.mean():.0%} of capacity over {subject.period}, "
        f"in a mean wind of {subject.with_unit(_expected(subject.result).mean())}.",
        f"{shares.mean():.0%} of capacity",
        [
            (f"Mean power, {resolution.span(subject.horizon)}", f"{shares.mean():.0%}", band),
            ("Highest", f"{shares[highest]:.0%}", subject.time_name(highest + 1)),
            ("Lowest", f"{shares[lowest]:.0%}", subject.time_name(lowest + 1)),
        ],
        note=f"Percentages are expected power against the capacity, {number(power.capacity)}.",
    )


def _change_clause(subject: Subject) -> str:
    """Return a clause such as ", 10% above a year before", which compares the forecast's mean with history.

    The period compared is the same steps a year or a week before if the horizon fits in one, and otherwise
    the latest values. The clause is empty if over a fifth of that period is missing.
    """
    resolution = subject.resolution
    steps = subject.horizon
    year = {"month": 12, "quarter": 4, "week": 52}.get(resolution.noun, 0)
    week = round(7 * DAY / resolution.seconds) if 0 < resolution.seconds <= DAY else 0
    lag = steps
    earlier_name = f"the last {resolution.span(steps).removeprefix('1 ')}"
    past = subject.site.history if subject.site and not subject.result.suspects else subject.history
    for cycle, name in ((year, "a year before"), (week, "a week before")):
        if steps <= cycle <= len(past):
            lag = cycle
            earlier_name = name
    earlier = past[-lag:][:steps].astype(float)
    if len(past) < lag or np.isfinite(earlier).mean() < 0.8:
        return ""
    known = np.isfinite(earlier)
    before = earlier[known].mean()
    after = _expected(subject.result)[known].mean()
    if min(before, after) <= 0 or not 0.2 < after / before < 5:
        # A percentage would mislead here, so the earlier value is given instead.
        preposition = "over " if earlier_name.startswith("the") else ""
        return f", against {subject.with_unit(before)} {preposition}{earlier_name}"
    change = round(100 * (after / before - 1))
    if change == 0:
        return f", level with {earlier_name}"
    return f", {abs(change)}% {'above' if change > 0 else 'below'} {earlier_name}"


def summary(all_outlooks: list[Outlook]) -> str:
    """Return two sentences that count the series below, near and above normal, and name the extremes.

    The result is empty unless at least two series are compared with their long-term means.
    """
    compared = [
        outlook for outlook in all_outlooks if outlook.percent is not None and not outlook.subject.is_total
    ]
    if len(compared) < 2:
        return ""
    units = {outlook.result.unit for outlook in compared}
    words = _WATER_WORDS if all(map(is_water, units)) else _GENERAL_WORDS
    clauses: list[str] = []
    for category, count in Counter(outlook.category for outlook in compared).most_common():
        for_a_river = ""
        if units == {None} and category != "even":
            for_a_river = f" ({_WATER_WORDS[category]}, for a river)"
        opening = f"{count} of {len(compared)}" if count < len(compared) else f"all {count}"
        subject = f"{count}" if clauses else f"{opening} series {'is' if count == 1 else 'are'}"
        clauses.append(f"{subject} {words[category]}{for_a_river}")
    listing = " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    low, *_, high = sorted(compared, key=lambda outlook: outlook.percent or 0)
    spans = {outlook.subject.period for outlook in compared}
    return (
        f"Over {spans.pop() if len(spans) == 1 else 'the horizon'}, {listing}. They run from {low.percent}% "
        f"of the long-term mean ({low.name}) to {high.percent}% ({high.name})."
    )


def shared_labels(all_outlooks: list[Outlook]) -> list[str]:
    """Return the column headings of the cells.

    The list is empty unless all the series that have cells share their timestamps.
    """
    times = {tuple(outlook.result.timestamps or ()) for outlook in all_outlooks if outlook.cells}
    if len(times) != 1:
        return []
    return next([cell.label for cell in outlook.cells] for outlook in all_outlooks if outlook.cells)
