"""Self-contained HTML pages: inline styles and SVG, no script and no outside request."""

from caudal.report.pages import analysis_report, forecast_fragment, forecast_report

__all__ = ["analysis_report", "forecast_fragment", "forecast_report"]
