"""This module fills the templates of the reports, and lists the functions that templates may call."""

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
    contributions,
    forecast_charts,
    formats,
    model_tree,
    model_words,
    tables,
    times,
    validation_charts,
    verdict,
)
from caudal.report.comparison import Run, comparisons
from caudal.report.outlook import Outlook, outlooks, shared_labels, summary

MAX_IN_FULL = 50  # further series get no charts, since each one's add tens of kilobytes
MAX_IN_NOTEBOOK = 6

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
    contributions=contributions,
    tables=tables,
    verdicts=verdict,
    to_node=model_tree.to_node,
    in_words=model_words.sentence,
    max_in_full=MAX_IN_FULL,
)


def render(template: str, **context: Any) -> str:
    """Return the HTML of the named template in `templates/`, with its values escaped."""
    return _TEMPLATES.get_template(template).render(context)


def forecast_report(
    result: ForecastResult,
    scenarios: Scenarios | None,
    label: str | None,
    issued: datetime | None = None,
    names: Sequence[str] = (),
) -> str:
    """Return the HTML page of the series and totals in `names`, or of all of them.

    `scenarios` are the forecast's paths, if any were kept. `label` is the caller's title for the forecast.
    Without `issued`, the page is dated now.
    """
    shown = outlooks(result, scenarios, names)
    return render(
        "forecast.html",
        outlooks=shown,
        summary=summary(shown),
        heads=shared_labels(shown),
        validation=validation_charts.validation([outlook.subject for outlook in shown[:MAX_IN_FULL]]),
        facts=[*_issue(shown, issued or datetime.now(UTC)), *_covered_period(shown)],
        notes=result.warnings,
        label=label,
    )


def comparison_report(
    result: ForecastResult,
    run: Run,
    other: ForecastResult,
    other_run: Run,
    names: Sequence[str] = (),
) -> str:
    """Return the HTML page that sets the series and totals in `names`, or all, beside `other`."""
    shown = outlooks(result, None, names)
    own_name, other_name = run.names(other_run)
    own_issue = f"Issued {issue_time(result, run.created_at)}"
    other_issue = f"{other_name} was issued {issue_time(other, other_run.created_at)}"
    return render(
        "comparison.html",
        comparisons=comparisons([outlook.subject for outlook in shown], other, own_name, other_name),
        facts=[own_issue, other_issue, *_covered_period(shown)],
        notes=result.warnings,
        label=run.label,
    )


def forecast_fragment(
    result: ForecastResult, scenarios: Scenarios | None = None, names: Sequence[str] = ()
) -> str:
    """Return an HTML element with the first few outlooks and verdicts, for a notebook.

    Its styles affect nothing outside it.
    """
    shown = outlooks(result, scenarios, names)
    return render(
        "fragment.html",
        outlooks=shown[:MAX_IN_NOTEBOOK],
        count=len(shown),
        summary=summary(shown),
        notes=result.warnings,
    )


def analysis_report(result: AnalysisResult, label: str | None) -> str:
    """Return the HTML page of an analysis. `label` is the caller's title for it."""
    return render("analysis.html", result=result, label=label, charts=analysis_charts)


def issue_time(result: ForecastResult, computed: datetime) -> str:
    """Return when a forecast was issued: a delivery's own time if all series share it, or else `computed`."""
    stamps = {one.delivery.issued_at for one in result.series if one.delivery}
    if len(stamps) != 1:
        return times.moment(computed)
    stamp = stamps.pop()
    return f"{times.day_name(stamp)} {stamp[:4]}, {stamp[11:16]}"


def _issue(shown: list[Outlook], computed: datetime) -> list[str]:
    """Return phrases for the time of issue: a delivery's own if all share it, or else `computed`."""
    deliveries = {one.having(lead_steps=0) for outlook in shown if (one := outlook.result.delivery)}
    if len(deliveries) != 1:
        return [f"Issued {times.moment(computed)}"]
    delivery = deliveries.pop()
    phrases = [f"Issued {times.day_name(delivery.issued_at)} {delivery.issued_at[11:16]}"]
    if gate := delivery.gate_closure:
        closes = "After the gate closed," if delivery.after_gate else "Gate closes"
        phrases.append(f"{closes} {times.day_name(gate)} {gate[11:16]}")
    return phrases


def _covered_period(shown: list[Outlook]) -> list[str]:
    """Return a list of one phrase for the period that the forecasts cover; it is empty if they differ."""
    periods = set()
    for subject in (outlook.subject for outlook in shown if outlook.subject.horizon):
        first = subject.time_name(1)
        last = subject.time_name(subject.horizon)
        if subject.resolution.is_subdaily:
            day, _, hour = first.rpartition(" ")
            year = subject.stamps[1][:4]
            first = f"{day} {year} {hour}"
        covered = first if subject.horizon == 1 else f"{first} to {last}"
        periods.add(f"For {covered}" if subject.stamps else f"For {subject.resolution.next(subject.horizon)}")
    return list(periods) if len(periods) == 1 else []
