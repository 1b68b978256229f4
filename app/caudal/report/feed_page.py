"""A feed's page: its latest forecast, and how the earlier ones did."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.feeds import Accuracy, SeriesAccuracy
from caudal.forecasting.schemas.results import ForecastResult, Statistics
from caudal.report.backtest_charts import Bar
from caudal.report.charts import HALF, Chart, Mark, draw, time_ticks
from caudal.report.formats import formatter, number, percent, share
from caudal.report.outlook import Figure, Outlook, outlooks
from caudal.report.pages import render
from caudal.report.tables import TextTable, baseline_name
from caudal.report.times import moment
from caudal.report.verdict import LEVEL_WITHIN, Tone, main_band

FEWEST_FORECASTS = 5  # scored, before a badge says anything


@dataclass(frozen=True)
class Standing:
    """How one series has done."""

    scores: SeriesAccuracy
    outlook: Outlook | None

    @property
    def badge(self) -> tuple[Tone, str]:
        one, best = self.scores, self._best_baseline
        if self.outlook and self.outlook.result.error:
            return "poor", "No forecast"
        if one.drift:
            return "poor", "Drifting"
        if one.forecasts < FEWEST_FORECASTS:
            return "unknown", "Too early to say"
        if best and (one.adherence.mae or 0) > (1 + LEVEL_WITHIN) * (best[1].mae or 0):
            return "fair", "Behind a baseline"
        return "good", "No drift"

    @property
    def sentence(self) -> str:
        one, best = self.scores, self._best_baseline
        if not one.forecasts:
            return "No forecast has been scored yet: scores follow as the values arrive."
        unit = f" {one.unit}" if one.unit else ""
        text = f"Over {one.forecasts:,} forecast{'s' * (one.forecasts > 1)}, the mean error was "
        text += f"{number(one.adherence.mae, 3)}{unit}"
        if best:
            text += f", against {number(best[1].mae, 3)} for the best baseline"
        return f"{one.drift} {text}." if one.drift else f"{text}."

    @property
    def figures(self) -> list[Figure]:
        scores, promised = self.scores.adherence, self.scores.backtest
        if not scores.count:
            return []
        found = [("Mean absolute error", number(scores.mae, 3), promised and number(promised.mae, 3))]
        if band := main_band(scores):
            held = promised and band in promised.coverage and share(promised.coverage[band])
            found.append(
                (f"Inside the {share(float(band))} band", share(scores.coverage[band]), held or None)
            )
        found.append(
            ("Bias (actual minus forecast)", number(scores.me, 3), promised and number(promised.me, 3))
        )
        if scores.crps is not None:
            found.append(("CRPS", number(scores.crps, 3), promised and number(promised.crps, 3)))
        return [(label, value, f"backtest {then}" if then else "") for label, value, then in found]

    @property
    def ranking(self) -> list[Bar]:
        rows: list[tuple[str, str, Statistics]] = [("This feed", "own", self.scores.adherence)]
        rows += [(baseline_name(name), "baseline", scores) for name, scores in self.scores.baselines.items()]
        errors = sorted((scores.mae, name, style) for name, style, scores in rows if scores.mae is not None)
        written = formatter(error for error, _, _ in errors)
        return [
            Bar(name, style, round(100 * error / (errors[-1][0] or 1), 1), written(error))
            for error, name, style in errors
        ]

    @property
    def charts(self) -> list[Chart | None]:
        one, promised = self.scores, self.scores.backtest
        periods, found = one.over_time, []
        if len(periods) > 1:
            x, ends = np.arange(len(periods)), [-0.5, len(periods) - 0.5]
            ticks = time_ticks({index: period.timestamp for index, period in enumerate(periods)})
            marks = [Mark("bars", "accent", x, [period.mae for period in periods])]
            marks += [Mark("line", "normal", ends, [promised.mae] * 2, label="Backtest")] if promised else []
            found.append(draw(f"Mean absolute error by {one.period}", marks, HALF, ticks))
            if band := main_band(one.adherence):
                held = 100 * np.array([period.coverage.get(band) for period in periods], dtype=float)
                aim = Mark("line", "normal", ends, [100 * float(band)] * 2, label="Aim")
                title = f"Percent inside the {share(float(band))} band by {one.period}"
                found.append(draw(title, [Mark("bars", "accent", x, held), aim], HALF, ticks))
        if one.adherence.by_step and len(errors := one.adherence.by_step.mae) > 1:
            marks = [
                Mark("bars" if len(errors) <= 72 else "line", "accent", np.arange(len(errors)) + 1, errors)
            ]
            if promised and promised.by_step:
                then = promised.by_step.mae[: len(errors)]
                marks.append(Mark("line", "normal", np.arange(len(then)) + 1, then, label="Backtest"))
            found.append(draw("Mean absolute error by step ahead", marks, HALF))
        return found

    @property
    def table(self) -> TextTable:
        one, band = self.scores, main_band(self.scores.adherence) or ""
        size, length = (
            formatter(period.mae for period in one.over_time),
            {"month": 7, "year": 4}.get(one.period),
        )
        rows = [
            [
                p.timestamp[:length],
                size(p.mae),
                percent(p.mape),
                size(p.me),
                size(p.crps),
                share(p.coverage.get(band)),
                f"{p.count:,}",
            ]
            for p in reversed(one.over_time)
        ]
        return TextTable([one.period.capitalize(), "MAE", "MAPE", "Bias", "CRPS", "In band", "Values"], rows)

    @property
    def _best_baseline(self) -> tuple[str, Statistics] | None:
        scored = [
            pair for pair in self.scores.baselines.items() if pair[1].count == self.scores.adherence.count
        ]
        return min(scored, key=lambda pair: pair[1].mae or 0, default=None)


def feed_report(
    name: str,
    accuracy: Accuracy,
    latest: ForecastResult | None,
    scenarios: Scenarios | None,
    issued: datetime | None,
) -> str:
    """Series that drift come first."""
    names = {one.name for one in accuracy.series}
    drawn = [one.name for one in latest.series if one.name in names] if latest else []
    if latest and len(drawn) == len(latest.series):  # totals stand beside the whole feed only
        drawn += [total.name for total in latest.totals]
    ahead = outlooks(latest, scenarios, drawn) if latest and drawn else []
    by_name = {one.name: one for one in ahead if not one.subject.is_total}
    standings = [Standing(one, by_name.get(one.name)) for one in accuracy.series]
    standings.sort(key=lambda one: not one.scores.drift)
    return render(
        "feed.html",
        name=name,
        standings=standings,
        totals=[one for one in ahead if one.subject.is_total],
        drifting=[one.name for one in accuracy.series if one.drift],
        facts=[
            f"{len(standings):,} series",
            f"Latest forecast issued {moment(issued)}" if issued else "No forecast kept",
        ],
        notes=latest.warnings if latest else [],
    )
