"""This module gives each feed's accuracy, data, schedule and webhook as Prometheus gauges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from prometheus_client import CollectorRegistry, Gauge, generate_latest
from sqlalchemy import RowMapping

MOST_LABELLED = 100
OTHERS = "/others"  # no feed's name holds a slash


@dataclass(frozen=True)
class Measure:
    """A gauge, the column of `feed_health.read` that it shows, and how feeds that share a label combine."""

    name: str
    column: str
    combine: Callable[[list[float]], float]
    meaning: str


MEASURES = (
    Measure("drifting_series", "drifting", sum, "Series whose accuracy has drifted."),
    Measure("data_age_seconds", "age", max, "Since the time of the stalest series' last value."),
    Measure("size_ratio", "size_ratio", max, "The share that it uses of its nearest limit on size."),
    Measure("recent_error_ratio", "error_ratio", max, "Recent mean absolute error over the backtest's."),
    Measure("recent_coverage", "coverage", fmean, "Share of recent values inside the band nearest 90%."),
    Measure("nominal_coverage", "nominal_coverage", fmean, "Share that this band should hold."),
    Measure("last_success_timestamp_seconds", "last_success", min, "When a forecast last succeeded."),
    Measure("next_run_timestamp_seconds", "next_run", min, "The schedule's next time."),
    Measure("last_run_failed", "last_run_failed", sum, "1 if the schedule's last run failed."),
    Measure("webhook_pending_events", "pending_events", sum, "Events that have not arrived yet."),
)


def render(feeds: Sequence[RowMapping], by_name: bool) -> bytes:
    """Return the gauges in Prometheus' text format. A measure that a feed does not have is left out.

    The metrics need no key, so where there are keys a feed goes by its id. Later feeds share one label.
    """
    groups = {str(feed["name" if by_name else "id"]): [feed] for feed in feeds[:MOST_LABELLED]}
    groups[OTHERS] = list(feeds[MOST_LABELLED:])
    registry = CollectorRegistry()
    for measure in MEASURES:
        gauge = Gauge(f"caudal_feed_{measure.name}", measure.meaning, ["feed"], registry=registry)
        for label, members in groups.items():
            if values := [float(one[measure.column]) for one in members if one[measure.column] is not None]:
                gauge.labels(label).set(measure.combine(values))
    return generate_latest(registry)
