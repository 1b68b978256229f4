"""This package writes results as self-contained HTML pages, with inline styles and SVG.

A report has no script and makes no outside request. `pages` and `feed_page` fill the templates. `subjects`
pairs each result with its sample paths, `outlook` says what is coming, and `verdict` says how far to trust
it. The `*_charts` modules choose what to draw, and `charts` turns that into geometry. `home` is the service's
front page.
"""

from caudal.report.pages import analysis_report, comparison_report, forecast_fragment, forecast_report

__all__ = ["analysis_report", "comparison_report", "forecast_fragment", "forecast_report"]
