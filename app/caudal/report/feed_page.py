"""This module builds a feed's page, with its latest forecast and how the earlier ones did, and a replay's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.feeds import Accuracy, SeriesAccuracy
from caudal.forecasting.schemas.results import Compared, ForecastResult, Statistics
from caudal.report.backtest_charts import Bar, ranked
from caudal.report.charts import HALF, Chart, Mark, draw, numbered, time_ticks
from caudal.report.formats import formatter, number, percent, share
from caudal.report.outlook import Figure, Outlook, outlooks
from caudal.report.pages import issue_time, render
from caudal.report.past_forecasts import PastForecasts
from caudal.report.tables import TextTable
from caudal.report.verdict import TIE_MARGIN, Tone, Verdict, against, main_band, rivals

MAX_SERIES = 20  # in a feed's report, unless they are picked by name
MIN_FORECASTS = 5  # with fewer scored forecasts, the badge says that it is too early to judge
BACKTEST_NOTE = "The backtest is the last fit's, on the end of its history, so it covers other days."


@dataclass(frozen=True)
class Performance:
    """How the past forecasts of one of a feed's series did, with its latest outlook if it has one."""

    scores: SeriesAccuracy
    outlook: Outlook | None
    past: PastForecasts | None = None

    @property
    def is_young(self) -> bool:
        """Return whether too few forecasts have been scored to judge by them."""
        return self.scores.forecasts < MIN_FORECASTS

    @property
    def power(self) -> "Performance | None":
        """Return the performance of a wind series' power, or None for any other series."""
        return Performance(self.scores.power, None) if self.scores.power else None

    @property
    def verdicts(self) -> list[Verdict]:
        """Return the verdict against each benchmark and challenger that has been scored."""
        return [verdict for scores in self._rivals.values() if (verdict := against(scores))]

    @property
    def badge(self) -> tuple[Tone, str]:
        """Return the tone and the text of the badge beside the series' name."""
        series = self.scores
        best = self._best_baseline
        if self.outlook and self.outlook.result.error:
            return "poor", "No forecast"
        if series.drift:
            return "poor", "Drifting"
        if self.outlook and self.outlook.result.cautions:
            return "fair", "Check first"
        if self.is_young:
            return "unknown", "Too early to say"
        if any(verdict.tone == "poor" for verdict in self.verdicts):
            return "fair", "Behind a rival"
        if best and (series.adherence.mae or 0) > (1 + TIE_MARGIN) * (best.mae or 0):
            return "fair", "Behind a baseline"
        return "good", "No drift"

    @property
    def tone(self) -> Tone:
        """Return the tone of `sentence`, which speaks only of the past forecasts."""
        return Performance(self.scores, None).badge[0]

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
        """Return bars for the feed, its rivals and the baselines, lowest mean absolute error first."""
        return ranked("This feed", self.scores.adherence, self._rivals, self.scores.baselines)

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
            times = dict(enumerate(self._period_names))
            marks = [Mark("bars", "accent", x, [period.mae for period in periods], read_as="Error")]
            marks += [Mark("line", "normal", ends, [backtest.mae] * 2, label="Backtest")] if backtest else []
            found.append(draw(f"Mean absolute error by {series.period}", marks, HALF, ticks, times=times))
            if band := main_band(series.adherence):
                coverage = 100 * np.array([period.coverage.get(band) for period in periods], dtype=float)
                aim = Mark("line", "normal", ends, [100 * float(band)] * 2, label="Aim")
                title = f"Percent inside the {share(float(band))} band by {series.period}"
                inside = Mark("bars", "accent", x, coverage, read_as="Percent inside")
                found.append(draw(title, [inside, aim], HALF, ticks, times=times))
        if series.adherence.by_step and len(errors := series.adherence.by_step.mae) > 1:
            steps = np.arange(len(errors)) + 1
            marks = [Mark("bars" if len(errors) <= 72 else "line", "accent", steps, errors, read_as="Error")]
            if backtest and backtest.by_step:
                in_backtest = backtest.by_step.mae[: len(errors)]
                marks.append(
                    Mark("line", "normal", np.arange(len(in_backtest)) + 1, in_backtest, label="Backtest")
                )
            found.append(
                draw("Mean absolute error by step", marks, HALF, times=numbered("Step", len(errors)))
            )
        return found

    @property
    def table(self) -> TextTable:
        """Return the table of scores by period, latest first."""
        series = self.scores
        band = main_band(self.scores.adherence) or ""
        format_error = formatter(period.mae for period in series.over_time)
        rows = [
            [
                name,
                format_error(period.mae),
                percent(period.mape),
                format_error(period.me),
                format_error(period.crps),
                share(period.coverage.get(band)),
                f"{period.count:,}",
            ]
            for name, period in zip(self._period_names, series.over_time, strict=True)
        ][::-1]
        return TextTable(
            [series.period.capitalize(), "MAE", "MAPE", "Bias", "CRPS", "In band", "Values"], rows
        )

    @property
    def _period_names(self) -> list[str]:
        length = {"month": 7, "year": 4}.get(self.scores.period)
        return [period.timestamp[:length] for period in self.scores.over_time]

    @property
    def _rivals(self) -> dict[str, Compared]:
        return rivals(self.scores)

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
    past: Sequence[PastForecasts] = (),
    series_count: int = 0,
) -> str:
    """Return the HTML page of the series in `accuracy`, with those whose accuracy has drifted first.

    `latest` is the feed's latest forecast, `scenarios` are its paths, and `issued` is when it was made. Each
    is None if the feed has kept none. `past` holds the past forecasts of those series that should show them.
    `series_count` is the number of the feed's series, if `accuracy` has only some of them.
    """
    names = {one.name for one in (*accuracy.series, *accuracy.totals)}
    results = (latest.series, latest.totals) if latest else ()
    drawn = [one.name for some in results for one in some if one.name in names]
    latest_outlooks = outlooks(latest, scenarios, drawn) if latest and drawn else []
    performances = _performances(accuracy.series, latest_outlooks, past)
    performances.sort(key=lambda performance: not performance.scores.drift)
    return render(
        "feed.html",
        kind="feed",
        backtest_note=BACKTEST_NOTE,
        name=name,
        performances=performances,
        totals=_performances(accuracy.totals, latest_outlooks, past),
        drifting=[series.name for series in accuracy.series if series.drift],
        facts=[
            f"{series_count or len(performances):,} series",
            f"Latest forecast issued {issue_time(latest, issued)}"
            if latest and issued
            else "No forecast kept",
        ],
        notes=[*(latest.warnings if latest else []), *accuracy.warnings],
    )


def replay_report(name: str, label: str | None, accuracy: Accuracy, past: Sequence[PastForecasts]) -> str:
    """Return the HTML page of a replay of the feed `name`: its scores, and the forecasts in `past`."""
    return render(
        "feed.html",
        kind="replay",
        backtest_note=BACKTEST_NOTE,
        name=name,
        performances=_performances(accuracy.series, [], past),
        totals=_performances(accuracy.totals, [], past),
        drifting=[],
        facts=[f"{len(accuracy.series):,} series", *([label] if label else [])],
        notes=accuracy.warnings,
    )


def _performances(
    scored: Sequence[SeriesAccuracy], latest: Sequence[Outlook], past: Sequence[PastForecasts]
) -> list[Performance]:
    """Return the performance of each series or total, with the outlook and past forecasts of its name."""
    outlook_of = {outlook.name: outlook for outlook in latest}
    past_of = {one.record.name: one for one in past}
    return [Performance(one, outlook_of.get(one.name), past_of.get(one.name)) for one in scored]
