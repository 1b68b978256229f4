"""The templates, and what they may call."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.schemas.analysis import AnalysisResult
from caudal.forecasting.schemas.results import ForecastResult
from caudal.report import (
    analysis_charts,
    backtest_charts,
    charts,
    forecast_charts,
    formats,
    model_tree,
    model_words,
    tables,
    times,
    validation_charts,
    verdict,
)
from caudal.report.outlook import Outlook, outlooks, shared_labels, summary

MOST_IN_FULL = 50  # series; each adds tens of kilobytes
MOST_IN_NOTEBOOK = 6

_TEMPLATES = Environment(
    loader=PackageLoader("caudal.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    number=formats.number, percent=formats.percent, share=formats.share, moment=times.moment
)
_TEMPLATES.globals.update(
    correlogram=charts.correlogram,
    ahead=forecast_charts,
    backtests=backtest_charts,
    validations=validation_charts,
    tables=tables,
    verdicts=verdict,
    to_node=model_tree.to_node,
    in_words=model_words.sentence,
    most_in_full=MOST_IN_FULL,
)


def render(template: str, **context: Any) -> str:
    return _TEMPLATES.get_template(template).render(context)


def forecast_report(
    result: ForecastResult,
    scenarios: Scenarios | None,
    label: str | None,
    issued: datetime | None = None,
    names: Sequence[str] = (),
) -> str:
    """Of the series and totals in `names`, or of all. Left out, `issued` is now."""
    shown = outlooks(result, scenarios, names)
    return render(
        "forecast.html",
        outlooks=shown,
        summary=summary(shown),
        heads=shared_labels(shown),
        validation=validation_charts.validation([one.subject for one in shown[:MOST_IN_FULL]]),
        facts=[f"Issued {times.moment(issued or datetime.now(UTC))}", *_period(shown)],
        notes=result.warnings,
        label=label,
    )


def forecast_fragment(
    result: ForecastResult, scenarios: Scenarios | None = None, names: Sequence[str] = ()
) -> str:
    """The outlooks and verdicts, in an element whose styles reach nothing outside it: for notebooks."""
    shown = outlooks(result, scenarios, names)
    return render(
        "fragment.html", outlooks=shown[:MOST_IN_NOTEBOOK], count=len(shown), summary=summary(shown)
    )


def analysis_report(result: AnalysisResult, label: str | None) -> str:
    return render("analysis.html", result=result, label=label, charts=analysis_charts)


def _period(shown: list[Outlook]) -> list[str]:
    """What the forecasts cover, if they all cover the same."""
    periods = set()
    for subject in (one.subject for one in shown if one.subject.horizon):
        first, last = subject.when(1), subject.when(subject.horizon)
        if subject.pace.within_day:
            first = f"{first[:-6]} {subject.stamps[1][:4]}{first[-6:]}"  # the year goes before the hour
        covered = first if subject.horizon == 1 else f"{first} to {last}"
        periods.add(f"For {covered}" if subject.stamps else f"For {subject.pace.next(subject.horizon)}")
    return list(periods) if len(periods) == 1 else []
