"""A series cut into files of any size, in any layout, reaches a feed exactly."""

import os

import numpy as np
import pandas as pd
import pytest

from tests.files.layouts import LAYOUTS
from tests.support.feeds import Feed

SEED = int(os.environ.get("CAUDAL_TEST_SEED", "0"))


def cuts(rng, first_day, count):
    """Where each file ends. The first has a day, and the smallest fall in the hours of the clock change."""
    stops = [first_day]
    while stops[-1] < count:
        hour = 24 * (stops[-1] - first_day) / first_day
        near_change = 1 - 24 / first_day <= hour < 4
        sizes = [1, 1, 2, 1 + first_day // 24] if near_change else [1, first_day // 3, first_day]
        stop = stops[-1] + max(1, int(rng.choice(sizes)))
        stops.append(min(stop, count, first_day + max(1, first_day // 24) if hour == 0 else count))
    return stops


def check_held(feed, expected, times):
    held = feed.held()
    assert {one["name"]: one["values"] for one in held} == expected
    for one in held:
        assert list(pd.to_datetime(one["timestamps"], utc=True)) == list(times)


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_feed_holds_exactly_the_series(client, name, season):
    layout = LAYOUTS[name]
    rng = np.random.default_rng([SEED, season, *name.encode()])
    times = layout.times(season)
    header, rows, first_day, expected = layout.table(times, rng)
    feed = Feed(client)
    options = {"timezone": layout.zone, **layout.spelling, **layout.options}
    stops = cuts(rng, first_day, len(rows))
    for start, stop in zip([0, *stops], stops, strict=False):
        content = layout.save(header, rows[start:stop])
        for attempt in range(1 + (rng.random() < 0.2)):
            reply = feed.upload(content, **({} if start else options))
            assert reply.is_success, (rows[start:stop], reply.text)
            for one in reply.json()["series"]:
                assert (one["changed"], attempt and one["added"]) == (0, 0), (rows[start:stop], one)
    check_held(feed, expected, times)


# Nothing in a few rows of these two shows that their times are ends.
@pytest.mark.parametrize("name", sorted(LAYOUTS.keys() - {"ends by option", "unlabelled, to 24:00"}))
def test_a_feed_that_remembers_nothing_places_a_small_file_rightly_or_refuses_it(client, name):
    layout = LAYOUTS[name]
    rng = np.random.default_rng([SEED, *name.encode()])
    times = layout.times(int(rng.integers(2)))
    header, rows, first_day, expected = layout.table(times, rng)
    feed = Feed(client)
    timing = {"start": times[0].isoformat(), "frequency": layout.step, "timezone": layout.zone}
    feed.send(*({"name": name, "values": values, **timing} for name, values in expected.items()))
    for start in (first_day - 1, int(first_day * rng.uniform(1, 1.2)), int(rng.integers(len(rows)))):
        content = layout.save(header, rows[start : start + int(rng.integers(1, 4))])
        assert feed.upload(content, decimal=layout.spelling["decimal"]).status_code in (200, 422)
    check_held(feed, expected, times)
