"""This module has the sections of /docs and each operation's summary, in the order that a newcomer needs."""

from typing import Any

SECTIONS = {
    "forecasts": "Start here: send series, and read their forecast.",
    "files": "The same from a spreadsheet or a text file.",
    "scenarios": "Sample paths of a forecast, and what planners draw from them.",
    "feeds": "The daily routine: send only new values, and see how past forecasts did.",
    "replays": "Play a feed's routine over its history, to see how it would have done.",
    "models": "Forecast again from newer values, without fitting.",
    "analyses": "Look into a series without forecasting it.",
    "operations": "For load balancers and monitoring.",
}
SUMMARIES = {
    "create_forecast": "Forecast series",
    "read_forecast": "Get a forecast, or wait for it",
    "read_forecast_report": "See a forecast as a page",
    "read_forecast_table": "Download a forecast as a table",
    "score_forecast": "Score a forecast against what happened",
    "list_methods": "List the methods",
    "list_forecasts": "List your forecasts",
    "cancel_forecast": "Stop a forecast",
    "delete_forecast": "Delete a forecast",
    "parse_series": "See how a file is read",
    "create_forecast_from_file": "Forecast the series in a file",
    "read_scenarios": "Download the paths",
    "read_scenario_periods": "Get peaks, means or sums by day, week or month",
    "read_scenario_risk": "Get the risk of a low or a high total",
    "read_scenario_tree": "Build a scenario tree",
    "read_scenario_vazoes": "Download a path as NEWAVE's VAZOES.DAT",
    "read_scenario_validation": "Compare the paths with the history",
    "put_feed": "Create a feed, or change its options",
    "add_observations": "Send new or corrected values",
    "add_observations_from_file": "Send values in a file",
    "create_feed_forecast": "Forecast from what a feed holds",
    "read_latest_forecast": "Get a feed's latest forecast",
    "read_latest_forecast_table": "Download a feed's latest forecast as a table",
    "read_feed_accuracy": "See how a feed's forecasts did",
    "read_issued_forecasts": "Download a feed's past forecasts, beside what occurred",
    "read_feed_report": "See a feed as a page",
    "read_overview": "See which feeds need attention",
    "list_feeds": "List your feeds",
    "read_feed": "Get a feed's options and state",
    "read_observations": "Get the values that a feed holds",
    "delete_observations": "Remove values or series from a feed",
    "read_webhook_attempts": "See how a feed's events were sent",
    "replace_webhook_secret": "Replace a webhook's secret",
    "delete_feed": "Delete a feed",
    "create_replay": "Replay a feed over its history",
    "read_replay": "Get a replay's scores, or wait for them",
    "read_replay_report": "See a replay as a page",
    "read_replay_table": "Download a replay's forecasts",
    "list_replays": "List your replays",
    "cancel_replay": "Stop a replay",
    "delete_replay": "Delete a replay",
    "create_model_forecast": "Forecast from a stored model",
    "list_models": "List your models",
    "read_model": "Get a model's parameters",
    "delete_model": "Delete a model",
    "create_analysis": "Analyse series",
    "read_analysis": "Get an analysis, or wait for it",
    "read_analysis_report": "See an analysis as a page",
    "list_analyses": "List your analyses",
    "cancel_analysis": "Stop an analysis",
    "delete_analysis": "Delete an analysis",
    "live": "Is the API running?",
    "ready": "Can it accept jobs?",
    "metrics": "Get the metrics",
}


def arrange(document: dict[str, Any]) -> None:
    """Give the OpenAPI document its sections and summaries, and sort its operations, in place.

    OpenAPI keeps the operations of one path together, so each path stands where its first operation would.
    """
    order = {name: place for place, name in enumerate(SUMMARIES)}
    operations = [
        (path, *pair) for path, by_method in document["paths"].items() for pair in by_method.items()
    ]
    document["tags"] = [{"name": name, "description": text} for name, text in SECTIONS.items()]
    document["paths"] = {}
    for path, method, operation in sorted(
        operations, key=lambda one: order.get(one[2]["operationId"], len(order))
    ):
        summary = SUMMARIES.get(operation["operationId"], operation["summary"])
        document["paths"].setdefault(path, {})[method] = operation | {"summary": summary}
