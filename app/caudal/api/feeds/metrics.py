"""Drift and the age of each feed's data, for Prometheus."""

from collections.abc import Sequence

from prometheus_client import CollectorRegistry, Gauge, generate_latest
from sqlalchemy import RowMapping

MOST_LABELLED = 100
OTHERS = "/others"  # no feed's name holds a slash


def render(feeds: Sequence[RowMapping], by_name: bool) -> bytes:
    """The metrics need no key, so where there are keys a feed goes by its id. Later feeds share one label."""
    registry = CollectorRegistry()
    drifting = Gauge(
        "caudal_feed_drifting_series", "Series whose accuracy has drifted.", ["feed"], registry=registry
    )
    age = Gauge(
        "caudal_feed_data_age_seconds",
        "Since the time of the stalest series' last value.",
        ["feed"],
        registry=registry,
    )
    groups = {str(feed["name" if by_name else "id"]): [feed] for feed in feeds[:MOST_LABELLED]}
    if rest := list(feeds[MOST_LABELLED:]):
        groups[OTHERS] = rest
    for label, members in groups.items():
        drifting.labels(label).set(sum(feed["drifting"] for feed in members))
        age.labels(label).set(max(feed["age"] for feed in members))
    return generate_latest(registry)
