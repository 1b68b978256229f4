"""How far to trust a forecast, in a sentence."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

from caudal.forecasting.schemas.results import BandStatistics, SeriesResult
from caudal.report.formats import number, percent, share

Tone = Literal["good", "fair", "poor", "unknown"]

LEVEL_WITHIN = 0.05  # a backtest's error differs this much from a baseline's by luck alone
FEWEST_ORIGINS = 5
COVERAGE_SLACK = 0.1
_USEFUL_MAPE = 100  # beyond this, values near zero have swamped it
_BASELINES = {
    "naive": "repeating the last value",
    "seasonal_naive": "repeating the last season",
    "last_week": "repeating last week",
    "climatology": "the long-term mean for the season",
}


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    badge: str
    sentence: str
    skill: float | None = None  # 1 - MAE / the best baseline's MAE


def main_band(test: BandStatistics) -> str | None:
    """The band nearest to 90%."""
    return min(test.coverage, key=lambda band: abs(float(band) - 0.9), default=None)


def judge(one: SeriesResult) -> Verdict:
    """The backtest speaks of the method. A caution speaks of this forecast, and comes first."""
    verdict = _by_backtest(one)
    if not one.cautions:
        return verdict
    more = f" The warnings give {len(one.cautions) - 1} more." if one.cautions[1:] else ""
    caution = f"Check before you use this forecast. {one.cautions[0]}{more}"
    if verdict.tone == "poor":
        return replace(verdict, sentence=f"{verdict.sentence} {one.cautions[0]}{more}")
    evidence = verdict.sentence.partition(": ")[2]
    rest = f"Otherwise, {evidence}" if evidence and verdict.tone != "unknown" else verdict.sentence
    return Verdict("fair", "Check first", f"{caution} {rest}", verdict.skill)


def _by_backtest(one: SeriesResult) -> Verdict:
    if one.error:
        return Verdict("poor", "No forecast", f"There is no forecast: {one.error}")
    test = one.adherence.test if one.adherence else None
    if not one.adherence or test is None or test.mae is None:
        return Verdict("unknown", "Untested", "This forecast was not backtested, so its accuracy is unknown.")
    size = percent(test.mape) if test.mape is not None and test.mape < _USEFUL_MAPE else number(test.mae, 3)
    error = f"on history that it had not seen, the method was off by {size} on average"
    baselines = {name: s.mae for name, s in one.adherence.baselines.items() if s.mae is not None}
    best = min(baselines, key=baselines.__getitem__, default=None)
    skill = 1 - test.mae / baselines[best] if best and baselines[best] else None
    rival = _BASELINES.get(best or "", "a naive baseline")
    bands, narrow = _bands(test)
    origins = len(one.backtest.origins) if one.backtest else FEWEST_ORIGINS
    if origins < FEWEST_ORIGINS:
        trials = "only once" if origins == 1 else f"only {origins} times"
        return Verdict("unknown", "Barely tested", f"Too little evidence: tried {trials} {error}.", skill)
    if skill is None:
        exact = f", and {rival} made no error" if best else ""
        return Verdict("unknown", "No comparison", f"There is no baseline to beat: {error}{exact}.")
    if skill < -LEVEL_WITHIN:
        sentence = (
            f"Do not rely on this forecast: {error}, with {share(-skill)} more error than {rival}{bands}."
        )
        return Verdict("poor", "Worse than naive", sentence, skill)
    if skill < LEVEL_WITHIN:
        sentence = f"This forecast adds little: {error}, about the same as {rival}{bands}."
        return Verdict("fair", "Level with naive", sentence, skill)
    evidence = f"{error}, with {share(skill)} less error than {rival}{bands}."
    if narrow:
        return Verdict(
            "fair", "Narrow bands", f"Use this forecast, but allow a wider margin: {evidence}", skill
        )
    return Verdict("good", "Beats naive", f"This forecast is worth using: {evidence}", skill)


def _bands(test: BandStatistics) -> tuple[str, bool]:
    """A clause on the main band's coverage, and whether the band was too narrow."""
    band = main_band(test)
    if band is None:
        return "", False
    narrow = test.coverage[band] < float(band) - COVERAGE_SLACK
    held = ("only " if narrow else "") + share(test.coverage[band])
    return f", and its {share(float(band))} band held {held} of what happened", narrow


def judge_all(series: list[SeriesResult]) -> Verdict:
    if len(series) == 1:
        return judge(series[0])
    verdicts = [judge(one) for one in series]
    counts = Counter(verdict.badge for verdict in verdicts)
    clauses = {
        "Beats naive": "beat the best naive baseline on unseen history",
        "Narrow bands": "beat the best naive baseline with bands that were too narrow",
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
    return Verdict(tones.pop() if len(tones) == 1 else "fair", "", f"Of {len(series)} series, {listing}.")
