"""This module judges how far to trust a forecast, from its backtest and its cautions.

The thresholds are rules of thumb, not significance tests. docs/report.md has the table of verdicts.
"""

from collections import Counter
from dataclasses import dataclass, replace
from math import isclose
from typing import Literal

from caudal.forecasting.evaluation.verdict import SIGNIFICANCE
from caudal.forecasting.schemas.feeds import SeriesAccuracy
from caudal.forecasting.schemas.results import Adherence, BandStatistics, Compared, SeriesResult
from caudal.report.formats import number, percent, share
from caudal.report.times import DAY, YEAR, Resolution

Tone = Literal["good", "fair", "poor", "unknown"]

TIE_MARGIN = 0.05  # an error within this share of a baseline's is a tie, since luck alone moves it so far
MIN_ORIGINS = 5  # a backtest with fewer origins is too short to judge by
COVERAGE_SLACK = 0.1  # a band is too narrow if its coverage falls short of its level by more than this
_MAX_USEFUL_MAPE = 100  # in percent; a larger MAPE comes from values near zero, so the MAE is given instead
_BASELINES = {
    "naive": "repeating the last value",
    "last_week": "the same time last week",
    "climatology": "the long-term mean for that time",
}
_ONE_SEASON_AGO = {"yesterday": DAY, "last week": 7 * DAY, "last year": YEAR}  # the seasons are in seconds


@dataclass(frozen=True)
class Verdict:
    """A judgement of a forecast: the colour to show it in, a few words, and a sentence with the evidence."""

    tone: Tone
    badge: str
    sentence: str
    skill: float | None = None  # 1 - MAE / the best baseline's MAE
    evidence: str = ""  # the end of the sentence, with the backtest's figures, if they allow a judgement


def main_band(test: BandStatistics) -> str | None:
    """Return the key in `coverage` of the band nearest to 90%, such as "0.9", or None if there is no band."""
    return min(test.coverage, key=lambda band: abs(float(band) - 0.9), default=None)


def judge(series: SeriesResult) -> Verdict:
    """Return the verdict on one series' forecast.

    The backtest is evidence about the method, while a caution is about this very forecast. A caution
    therefore replaces any verdict but a poor one.
    """
    verdict = _beside_benchmarks(_by_backtest(series), series)
    if not series.cautions:
        return verdict
    more = f" The warnings give {len(series.cautions) - 1} more." if series.cautions[1:] else ""
    caution = f"Check before you use this forecast. {series.cautions[0]}{more}"
    if verdict.tone == "poor":
        return replace(verdict, sentence=f"{verdict.sentence} {series.cautions[0]}{more}")
    rest = f"Otherwise, {verdict.evidence}" if verdict.evidence else verdict.sentence
    return Verdict("fair", "Check first", f"{caution} {rest}", verdict.skill)


def _beside_benchmarks(verdict: Verdict, series: SeriesResult) -> Verdict:
    """Return the verdict, or in place of one that recommends the forecast, name a benchmark that beat it."""
    if verdict.badge not in ("Beats naive", "Narrow bands") or not series.adherence:
        return verdict
    for name, scores in series.adherence.benchmarks.items():
        if (comparison := against(scores)) and comparison.tone == "poor":
            advice = f"Prefer {name}, which did better than this method"
            return _advised("fair", "Behind a benchmark", advice, verdict.evidence, verdict.skill)
    return verdict


def _by_backtest(series: SeriesResult) -> Verdict:
    """Return the verdict from the backtest's error beside the best baseline's, and from its coverage."""
    if series.error:
        return Verdict("poor", "No forecast", f"There is no forecast: {series.error}")
    test = series.adherence.test if series.adherence else None
    if not series.adherence or test is None or test.mae is None:
        return Verdict("unknown", "Untested", "This forecast was not backtested, so its accuracy is unknown.")
    size = (
        percent(test.mape) if test.mape is not None and test.mape < _MAX_USEFUL_MAPE else number(test.mae, 3)
    )
    error = f"on history that it had not seen, the method was off by {size} on average"
    baselines = {
        name: scores.mae for name, scores in series.adherence.baselines.items() if scores.mae is not None
    }
    best = min(baselines, key=baselines.__getitem__, default=None)
    skill = 1 - test.mae / baselines[best] if best and baselines[best] else None
    baseline_words = (
        _season_in_words(series)
        if best == "seasonal_naive"
        else _BASELINES.get(best or "", "a naive baseline")
    )
    coverage_clause, narrow = _coverage_clause(test)
    origins = len(series.backtest.origins) if series.backtest else MIN_ORIGINS
    if origins < MIN_ORIGINS:
        trials = "only once" if origins == 1 else f"only {origins} times"
        return Verdict("unknown", "Barely tested", f"Too little evidence: tried {trials} {error}.", skill)
    if skill is None:
        exact = f", and {baseline_words} made no error" if best else ""
        return Verdict("unknown", "No comparison", f"There is no baseline to beat: {error}{exact}.")
    if skill < -TIE_MARGIN:
        evidence = f"{error}, with {share(-skill)} more error than {baseline_words}{coverage_clause}."
        return _advised("poor", "Worse than naive", "Do not rely on this forecast", evidence, skill)
    if skill < TIE_MARGIN:
        evidence = f"{error}, about the same as {baseline_words}{coverage_clause}."
        return _advised("fair", "Level with naive", "This forecast adds little", evidence, skill)
    evidence = f"{error}, with {share(skill)} less error than {baseline_words}{coverage_clause}."
    if narrow:
        advice = "Use this forecast, but allow a wider margin"
        return _advised("fair", "Narrow bands", advice, evidence, skill)
    return _advised("good", "Beats naive", "This forecast is worth using", evidence, skill)


def _advised(tone: Tone, badge: str, advice: str, evidence: str, skill: float | None) -> Verdict:
    """Return a verdict whose sentence gives the advice, and then the evidence for it."""
    return Verdict(tone, badge, f"{advice}: {evidence}", skill, evidence)


def _season_in_words(series: SeriesResult) -> str:
    """Return what the seasonal naive forecast repeats, such as "the same hour yesterday"."""
    if series.season_length is None:  # Results of 0.2.0 do not state it.
        return "the same time in the last cycle"
    if series.season_length == 1:
        return _BASELINES["naive"]
    past = series.history.timestamps if series.history else None
    step = Resolution.of([*(past or []), *(series.timestamps or [])])
    noun = "time" if step.noun in ("step", "minute") else step.noun
    for ago, seconds in _ONE_SEASON_AGO.items():
        # Months differ in length, so a year of them is matched only roughly.
        if isclose(series.season_length * step.seconds, seconds, rel_tol=0.03 if seconds == YEAR else 0):
            return f"the same {noun} {ago}"
    return f"the value {step.span(series.season_length)} earlier"


def _coverage_clause(test: BandStatistics) -> tuple[str, bool]:
    """Return a clause on the main band's coverage, and whether that band was too narrow."""
    band = main_band(test)
    if band is None:
        return "", False
    narrow = test.coverage[band] < float(band) - COVERAGE_SLACK
    held = ("only " if narrow else "") + share(test.coverage[band])
    return f", and its {share(float(band))} band held {held} of what happened", narrow


def rivals(adherence: Adherence | SeriesAccuracy) -> dict[str, Compared]:
    """Return the scores of the benchmarks and the compared methods, by the names that are shown."""
    benchmarks = {
        f"{name} (benchmark)" if name in adherence.compared else name: scores
        for name, scores in adherence.benchmarks.items()
    }
    return benchmarks | adherence.compared


def against(scores: Compared) -> Verdict | None:
    """Return the verdict on a benchmark or a compared method, or None if its scores hold no sentence."""
    if not scores.verdict:
        return None
    if scores.p_value is None or scores.own_mae is None or scores.mae is None:
        return Verdict("unknown", "", scores.verdict)
    if scores.p_value >= SIGNIFICANCE:
        return Verdict("fair", "", scores.verdict)
    return Verdict("good" if scores.own_mae < scores.mae else "poor", "", scores.verdict)


def against_rivals(series: SeriesResult) -> list[Verdict]:
    """Return the verdict on each of a series' benchmarks and compared methods."""
    found = map(against, rivals(series.adherence).values() if series.adherence else [])
    return [verdict for verdict in found if verdict]


def on_power(series: SeriesResult) -> Verdict | None:
    """Return the verdict on the backtest of a wind farm's power, or None if there was none."""
    power = series.power
    if not (power and power.adherence and power.adherence.test and power.adherence.test.mae is not None):
        return None
    # Percentages of an output that is often near zero mean little, so the error is set against capacity.
    test = power.adherence.test.having(mape=100 * power.adherence.test.mae / power.capacity)
    verdict = _by_backtest(series.having(adherence=power.adherence.having(test=test)))
    return replace(verdict, sentence=f"For power, with errors in percent of capacity. {verdict.sentence}")


def judge_all(all_series: list[SeriesResult]) -> Verdict:
    """Return one verdict on several series, whose sentence counts the series that got each verdict."""
    if len(all_series) == 1:
        return judge(all_series[0])
    verdicts = [judge(series) for series in all_series]
    counts = Counter(verdict.badge for verdict in verdicts)
    clauses = {
        "Beats naive": "beat the best naive baseline on unseen history",
        "Narrow bands": "beat the best naive baseline with bands that were too narrow",
        "Behind a benchmark": "did worse than a benchmark",
        "Check first": "should be checked before use",
        "Level with naive": "did about as well as a naive baseline",
        "Worse than naive": "did worse than a naive baseline",
        "Barely tested": "had too short a backtest to judge",
        "No comparison": "had no baseline error to beat",
        "Untested": "had no backtest",
        "No forecast": "could not be forecast",
    }
    *others, last = [f"{counts[badge]} {clause}" for badge, clause in clauses.items() if counts[badge]]
    listing = f"{', '.join(others)}, and {last}" if others else last
    tones = {verdict.tone for verdict in verdicts}
    return Verdict(tones.pop() if len(tones) == 1 else "fair", "", f"Of {len(all_series)} series, {listing}.")
