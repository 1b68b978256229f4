"""What is coming, in a planner's terms. They follow from a series' step, history and unit."""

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

Lean = Literal["low", "even", "high"]
Figure = tuple[str, str, str]  # label, value, note

NEAR = 10  # points of percent from the long-term mean
_MOST_CELLS = 12
_WATER = {"low": "dry", "even": "near normal", "high": "wet"}
_ANYTHING = {"low": "below normal", "even": "near normal", "high": "above normal"}


@dataclass(frozen=True)
class Cell:
    """A stretch of the horizon, in percent of its long-term mean."""

    label: str
    percent: int


@dataclass(frozen=True)
class Outlook:
    subject: Subject
    sentence: str
    brief: str = ""  # for a row among many series
    figures: list[Figure] = field(default_factory=list)
    top_ticks: list[Tick] = field(default_factory=list)  # written along the top of the chart
    note: str = ""  # under the chart
    by_day: TextTable | None = None
    normal: Floats | None = None  # the long-term mean, over the history shown and the horizon
    percent: int | None = None  # of the long-term mean, over the horizon
    cells: list[Cell] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.subject.name

    @property
    def result(self) -> SeriesResult:
        return self.subject.result

    @property
    def lean(self) -> Lean:
        return _lean(self.percent if self.percent is not None else 100)


def outlooks(result: ForecastResult, scenarios: Scenarios | None, names: Sequence[str] = ()) -> list[Outlook]:
    return [_outlook(subject) for subject in subjects(result, scenarios, names)]


def _outlook(subject: Subject) -> Outlook:
    if not subject.horizon:
        return Outlook(subject, "")
    if subject.result.power:
        return _of_power(subject, subject.result.power)
    if subject.pace.within_day and subject.horizon >= max(2, DAY / 2 / subject.pace.seconds):
        return _by_day(subject)
    normal = long_term_mean(subject)
    return _by_level(subject) if normal is None else _against_normal(subject, normal)


def _lean(percent: int) -> Lean:
    return "low" if percent < 100 - NEAR else "high" if percent > 100 + NEAR else "even"


def _band(subject: Subject, low: str, high: str) -> str:
    return f"90% band {low} to {high}" if subject.site else ""


def _expected(one: SeriesResult | PowerForecast) -> Floats:
    return np.array(one.mean or one.point)


def _mean_band(subject: Subject) -> Floats:
    """The paths' means over the horizon, at LEVELS."""
    paths = subject.site.paths if subject.site else np.array([subject.result.point])
    return np.quantile(paths.mean(axis=1, dtype=float), LEVELS)


def _against_normal(subject: Subject, normal: Floats) -> Outlook:
    """Means are set against means: the median of a skewed flow is below its mean in any year."""
    expected, usual, pace = _expected(subject.result), normal[subject.shown :], subject.pace

    def part(steps: slice) -> int:
        return round(100 * float(expected[steps].sum() / usual[steps].sum()))

    whole, first, size = part(slice(None)), part(slice(1)), math.ceil(subject.horizon / _MOST_CELLS)
    starts = range(0, subject.horizon, size)
    cells = [Cell(pace.brief(subject.stamps[i + 1]), part(slice(i, i + size))) for i in starts]
    word = (_WATER if is_water(subject.result.unit) else _ANYTHING)[_lean(whole)].capitalize()
    river = f" ({_WATER[_lean(whole)]}, for a river)" * (not subject.result.unit and _lean(whole) != "even")
    sentence = f"{word}{river}: {whole}% of the long-term mean over {pace.next(subject.horizon)}"
    figures = [(subject.when(1), f"{first}%", f"{subject.amount(expected[0])} expected")]
    if subject.horizon > 1:
        sentence += f", starting at {first}% {'on' if pace.noun == 'day' else 'in'} {subject.when(1)}"
        low, _, high = (f"{value / usual.mean():z.0%}" for value in _mean_band(subject))
        figures.append((pace.span(subject.horizon), f"{whole}%", _band(subject, low, high)))
    if subject.site:
        chance = np.mean(subject.site.paths.mean(axis=1) < usual.mean())
        written = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        figures.append(("Chance of under 100%", written, f"100% is {subject.amount(usual.mean())}"))
    middles = [(i + 1 + min(i + size, subject.horizon)) / 2 for i in starts]
    return Outlook(
        subject,
        sentence + ".",
        f"{word}, {whole}%",
        figures,
        [(x, f"{cell.percent}%") for x, cell in zip(middles, cells, strict=True)],
        "Percentages are the expected value against the long-term mean. The forecast's line is the median.",
        normal=normal,
        percent=whole,
        cells=cells,
    )


def _by_day(subject: Subject) -> Outlook:
    by_day, span = days(subject), subject.pace.span(subject.horizon)
    top = int(by_day.peaks[1].argmax())
    low, peak, high = by_day.peaks[:, top].tolist()
    hour = subject.stamps[by_day.peak_at[top]][11:16]
    least, amount, most = by_day.whole.tolist()
    whole = f"{number(amount)} {by_day.energy_unit}" if by_day.energy_unit else subject.amount(amount)
    noun = "Energy" if by_day.energy_unit else "Mean"
    lowest = int(np.argmin(subject.result.point))
    written = formatter(by_day.peaks[1].tolist())
    return Outlook(
        subject,
        f"Peaks at {subject.amount(peak)} on {by_day.names[top]}, around {hour}. "
        f"{noun} over {subject.pace.next(subject.horizon)} is {whole}{_change(subject)}.",
        f"Peak {subject.amount(peak)}, {by_day.names[top]}",
        [
            (f"Peak, {by_day.names[top]}", subject.amount(peak), _band(subject, number(low), number(high))),
            (f"{noun}, {span}", whole, _band(subject, number(least), number(most))),
            ("Lowest", subject.amount(subject.result.point[lowest]), subject.when(lowest + 1)),
        ],
        [
            (x, written(value))
            for x, value, part in zip(by_day.middles, by_day.peaks[1].tolist(), by_day.partial, strict=True)
            if not part
        ],
        " ".join(
            ["Along the top is each whole day's peak."] * (not all(by_day.partial))
            + ["A peak is taken path by path, so it can lie above the forecast's line."] * bool(subject.site)
        ),
        day_table(subject, by_day),
    )


def _by_level(subject: Subject) -> Outlook:
    point, pace = subject.result.point, subject.pace
    mean, top = float(_expected(subject.result).mean()), int(np.argmax(point))
    low, _, high = map(number, _mean_band(subject).tolist())
    figures = [(f"Mean, {pace.span(subject.horizon)}", subject.amount(mean), _band(subject, low, high))]
    if subject.horizon > 1:
        figures.insert(0, ("Next", subject.amount(point[0]), subject.when(1)))
        figures.append(("Highest", subject.amount(point[top]), subject.when(top + 1)))
    sentence = f"Averages {subject.amount(mean)} over {pace.next(subject.horizon)}{_change(subject)}."
    return Outlook(subject, sentence, f"Mean {subject.amount(mean)}", figures)


def _of_power(subject: Subject, power: PowerForecast) -> Outlook:
    """The series' unit is that of its speed, so power is stated against capacity."""
    shares, pace = _expected(power) / power.capacity, subject.pace
    band = ""
    if subject.site and subject.site.power is not None:
        low, _, high = np.quantile(subject.site.power.mean(axis=1) / power.capacity, LEVELS)
        band = _band(subject, f"{low:.0%}", f"{high:.0%}")
    top, bottom = int(shares.argmax()), int(shares.argmin())
    return Outlook(
        subject,
        f"Power averages {shares.mean():.0%} of capacity over {pace.next(subject.horizon)}, "
        f"in a mean wind of {subject.amount(_expected(subject.result).mean())}.",
        f"{shares.mean():.0%} of capacity",
        [
            (f"Mean power, {pace.span(subject.horizon)}", f"{shares.mean():.0%}", band),
            ("Highest", f"{shares[top]:.0%}", subject.when(top + 1)),
            ("Lowest", f"{shares[bottom]:.0%}", subject.when(bottom + 1)),
        ],
        note=f"Percentages are expected power against the capacity, {number(power.capacity)}.",
    )


def _change(subject: Subject) -> str:
    """A clause that sets the forecast's mean beside that of a like stretch of the history."""
    pace, steps = subject.pace, subject.horizon
    year = {"month": 12, "quarter": 4, "week": 52}.get(pace.noun, 0)
    week = round(7 * DAY / pace.seconds) if 0 < pace.seconds <= DAY else 0
    lag, then = steps, f"the last {pace.span(steps).removeprefix('1 ')}"
    past = subject.site.history if subject.site and not subject.result.suspects else subject.history
    for cycle, name in ((year, "a year before"), (week, "a week before")):
        if steps <= cycle <= len(past):
            lag, then = cycle, name
    earlier = past[-lag:][:steps].astype(float)
    if len(past) < lag or np.isfinite(earlier).mean() < 0.8:
        return ""
    known = np.isfinite(earlier)
    before, after = earlier[known].mean(), _expected(subject.result)[known].mean()
    if min(before, after) <= 0 or not 0.2 < after / before < 5:
        return f", against {subject.amount(before)} {'over ' * then.startswith('the')}{then}"
    change = round(100 * (after / before - 1))
    return (
        f", {abs(change)}% {'above' if change > 0 else 'below'} {then}" if change else f", level with {then}"
    )


def summary(many: list[Outlook]) -> str:
    """Of several series: how many are low and high against their long-term means."""
    stated = [one for one in many if one.percent is not None and not one.subject.is_total]
    if len(stated) < 2:
        return ""
    units = {one.result.unit for one in stated}
    words = _WATER if all(map(is_water, units)) else _ANYTHING
    clauses: list[str] = []
    for lean, count in Counter(one.lean for one in stated).most_common():
        gloss = f" ({_WATER[lean]}, for a river)" * (units == {None} and lean != "even")
        opening = f"{count} of {len(stated)}" if count < len(stated) else f"all {count}"
        subject = f"{count}" if clauses else f"{opening} series {'is' if count == 1 else 'are'}"
        clauses.append(f"{subject} {words[lean]}{gloss}")
    listing = " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    low, *_, high = sorted(stated, key=lambda one: one.percent or 0)
    spans = {one.subject.pace.next(one.subject.horizon) for one in stated}
    return (
        f"Over {spans.pop() if len(spans) == 1 else 'the horizon'}, {listing}. They run from {low.percent}% "
        f"of the long-term mean ({low.name}) to {high.percent}% ({high.name})."
    )


def shared_labels(many: list[Outlook]) -> list[str]:
    """The heads of the cells, if all the series that have cells have the same ones."""
    times = {tuple(one.result.timestamps or ()) for one in many if one.cells}
    return next([cell.label for cell in one.cells] for one in many if one.cells) if len(times) == 1 else []
