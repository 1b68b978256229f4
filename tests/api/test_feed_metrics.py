"""The gauges of feeds, and the alert rules that read them."""

import re
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from caudal.api.feeds.metrics import MEASURES, MOST_LABELLED, render
from caudal.api.metrics import Metrics

RULES = Path(__file__).parents[2] / "examples" / "prometheus_alerts.yml"


def feeds(count, **columns):
    """Rows in which every measure is the feed's number."""
    return [
        {"name": f"n{number}"} | {measure.column: number for measure in MEASURES} | columns
        for number in range(count)
    ]


def samples(text):
    families = text_string_to_metric_families(text.decode())
    return {(one.name, one.labels.get("feed")): one.value for family in families for one in family.samples}


def test_the_metrics_have_a_bounded_number_of_labels():
    found = samples(render(feeds(250, drifting=1), by_name=True))
    assert len(found) == len(MEASURES) * (MOST_LABELLED + 1)
    assert found["caudal_feed_drifting_series", "/others"] == 150
    assert found["caudal_feed_data_age_seconds", "/others"] == 249
    assert found["caudal_feed_next_run_timestamp_seconds", "/others"] == 100


def test_a_measure_that_a_feed_lacks_is_left_out_and_not_zero():
    found = samples(render(feeds(1, next_run=None), by_name=True))
    assert len(found) == len(MEASURES) - 1
    assert ("caudal_feed_next_run_timestamp_seconds", "n0") not in found


def test_the_alert_rules_name_only_metrics_that_are_exported():
    exported = {name for name, _ in samples(Metrics().render({}) + render(feeds(1), by_name=True))}
    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    assert group["rules"]
    for rule in group["rules"]:
        named = set(re.findall(r"caudal_\w+", rule["expr"]))
        assert named
        assert named <= exported
