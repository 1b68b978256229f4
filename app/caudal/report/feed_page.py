"""This module builds a feed's page, which shows its latest forecast and how the earlier ones did."""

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
from caudal.report.verdict import TIE_MARGIN, Tone, main_band

MIN_FORECASTS = 5  # with fewer scored forecasts, the badge says that it is too early to judge


@dataclass(frozen=True)
class Performance:
    """How the past forecasts of one of a feed's series did, with its latest outlook if it has one."""

    scores: SeriesAccuracy
    outlook: Outlook | None

    @property
    def badge(self) -> tuple[Tone, str]:
        """Return the tone and the text of the badge beside the series' name."""
        series = self.scores
        best = self._best_baseline
        if self.outlook and self.outlook.result.error:
            return "poor", "No forecast"
        if series.drift:
            return "poor", "Drifting"
        if series.forecasts < MIN_FORECASTS:
            return "unknown", "Too early to say"
        if best and (series.adherence.mae or 0) > (1 + TIE_MARGIN) * (best.mae or 0):
            return "fair", "Behind a baseline"
        return "good", "No drift"

    @property
    def sentence(self) -> str:
        """Return any warning of drift, and a sentence that sets the mean error beside the best baseline's."""
        series = self.scores
        best = self._best_baseline
        if not series.forecasts:
            return "No forecast has been scored yet: scores follow as the values arrive."
        unit = f" {series.unit}" if series.unit else ""
        text = f"Over {series.forecasts:,} forecast{'s' * (series.forecasts > 1)}, the mean error was "
        text += f"{number(series.adherence.mae, 3)}{unit}"
        if best:
            text += f", against {number(best.mae, 3)} for the best baseline"
        return f"{series.drift} {text}." if series.drift else f"{text}."

    @property
    def figures(self) -> list[Figure]:
        """Return the headline scores, each with the backtest's value as its note."""
        scores = self.scores.adherence
        backtest = self.scores.backtest
        if not scores.count:
            return []
        found = [("Mean absolute error", number(scores.mae, 3), backtest and number(backtest.mae, 3))]
        if band := main_band(scores):
            coverage = backtest and band in backtest.coverage and share(backtest.coverage[band])
            found.append(
                (f"Inside the {share(float(band))} band", share(scores.coverage[band]), coverage or None)
            )
        found.append(
            ("Bias (actual minus forecast)", number(scores.me, 3), backtest and number(backtest.me, 3))
        )
        if scores.crps is not None:
            found.append(("CRPS", number(scores.crps, 3), backtest and number(backtest.crps, 3)))
        return [
            (label, value, f"backtest {in_backtest}" if in_backtest else "")
            for label, value, in_backtest in found
        ]

    @property
    def ranking(self) -> list[Bar]:
        """Return bars for the feed and the baselines, lowest mean absolute error first."""
        rows: list[tuple[str, str, Statistics]] = [("This feed", "own", self.scores.adherence)]
        rows += [(baseline_name(name), "baseline", scores) for name, scores in self.scores.baselines.items()]
        errors = sorted((scores.mae, name, style) for name, style, scores in rows if scores.mae is not None)
        format_error = formatter(error for error, _, _ in errors)
        return [
            Bar(name, style, round(100 * error / (errors[-1][0] or 1), 1), format_error(error))
            for error, name, style in errors
        ]

    @property
    def charts(self) -> list[Chart | None]:
        """Return charts of the error and the band's coverage by period, and of the error by step ahead."""
        series = self.scores
        backtest = self.scores.backtest
        periods = series.over_time
        found = []
        if len(periods) > 1:
            x = np.arange(len(periods))
            ends = [-0.5, len(periods) - 0.5]
            ticks = time_ticks({index: period.timestamp for index, period in enumerate(periods)})
            marks = [Mark("bars", "accent", x, [period.mae for period in periods])]
            marks += [Mark("line", "normal", ends, [backtest.mae] * 2, label="Backtest")] if backtest else []
            found.append(draw(f"Mean absolute error by {series.period}", marks, HALF, ticks))
            if band := main_band(series.adherence):
                coverage = 100 * np.array([period.coverage.get(band) for period in periods], dtype=float)
                aim = Mark("line", "normal", ends, [100 * float(band)] * 2, label="Aim")
                title = f"Percent inside the {share(float(band))} band by {series.period}"
                found.append(draw(title, [Mark("bars", "accent", x, coverage), aim], HALF, ticks))
        if series.adherence.by_step and len(errors := series.adherence.by_step.mae) > 1:
            marks = [
                Mark("bars" if len(errors) <= 72 else "line", "accent", np.arange(len(errors)) + 1, errors)
            ]
            if backtest and backtest.by_step:
                in_backtest = backtest.by_step.mae[: len(errors)]
                marks.append(
                    Mark("line", "normal", np.arange(len(in_backtest)) + 1, in_backtest, label="Backtest")
                )
            found.append(draw("Mean absolute error by step ahead", marks, HALF))
        return found

    @property
    def table(self) -> TextTable:
        """Return the table of scores by period, latest first."""
        series = self.scores
        band = main_band(self.scores.adherence) or ""
        format_error = formatter(period.mae for period in series.over_time)
        stamp_length = {"month": 7, "year": 4}.get(series.period)
        rows = [
            [
                period.timestamp[:stamp_length],
                format_error(period.mae),
                percent(period.mape),
                format_error(period.me),
                format_error(period.crps),
                share(period.coverage.get(band)),
                f"{period.count:,}",
            ]
            for period in reversed(series.over_time)
        ]
        return TextTable(
            [series.period.capitalize(), "MAE", "MAPE", "Bias", "CRPS", "In band", "Values"], rows
        )

    @property
    def _best_baseline(self) -> Statistics | None:
        """Return the scores of the best baseline that was scored on as many values as the feed."""
        count = self.scores.adherence.count
        comparable = [scores for scores in self.scores.baselines.values() if scores.count == count]
        return min(comparable, key=lambda scores: scores.mae or 0, default=None)


def feed_report(
    name: str,
    accuracy: Accuracy,
    latest: ForecastResult | None,
    scenarios: Scenarios | None,
    issued: datetime | None,
) -> str:
    """Return the HTML page of the series in `accuracy`, with those whose accuracy has drifted first.

    `latest` is the feed's latest forecast, `scenarios` are its paths, and `issued` is when it was made. Each
    is None if the feed has kept none.
    """
    names = {series.name for series in accuracy.series}
    drawn = [series.name for series in latest.series if series.name in names] if latest else []
    if latest and len(drawn) == len(latest.series):  # totals are shown only with the whole feed
        drawn += [total.name for total in latest.totals]
    latest_outlooks = outlooks(latest, scenarios, drawn) if latest and drawn else []
    by_name = {outlook.name: outlook for outlook in latest_outlooks if not outlook.subject.is_total}
    performances = [Performance(series, by_name.get(series.name)) for series in accuracy.series]
    performances.sort(key=lambda performance: not performance.scores.drift)
    return render(
        "feed.html",
        name=name,
        performances=performances,
        totals=[outlook for outlook in latest_outlooks if outlook.subject.is_total],
        drifting=[series.name for series in accuracy.series if series.drift],
        facts=[
            f"{len(performances):,} series",
            f"Latest forecast issued {moment(issued)}" if issued else "No forecast kept",
        ],
        notes=latest.warnings if latest else [],
    )
