"""The templates, and what they may call."""

from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from caudal.forecasting.schemas.analysis import AnalysisResult
from caudal.forecasting.schemas.results import ForecastResult
from caudal.report import analysis_charts, charts, forecast_charts, formats, model_tree, tables, verdict

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios

MOST_IN_FULL = 50  # series; each adds tens of kilobytes

_TEMPLATES = Environment(
    loader=PackageLoader("caudal.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(number=formats.number, percent=formats.percent)
_TEMPLATES.globals.update(correlogram=charts.correlogram, tables=tables, most_in_full=MOST_IN_FULL)


def forecast_report(result: ForecastResult, scenarios: "Scenarios | None", label: str | None) -> str:
    return _TEMPLATES.get_template("forecast.html").render(
        result=result,
        scenarios=scenarios,
        label=label,
        charts=forecast_charts,
        verdicts=verdict,
        to_node=model_tree.to_node,
    )


def analysis_report(result: AnalysisResult, label: str | None) -> str:
    return _TEMPLATES.get_template("analysis.html").render(result=result, label=label, charts=analysis_charts)


def landing_page() -> str:
    return _TEMPLATES.get_template("landing.html").render()
