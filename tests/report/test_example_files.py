"""The example load and weather, as the reader takes them."""

from datetime import UTC, datetime, timedelta

import pytest

from caudal.files import ReadLimits, ReadOptions
from caudal.files.reader import InputFile, read_files
from caudal.report.example_files import example_file


def read(now):
    files = [InputFile(example_file(name, now).encode(), name) for name in ("load.csv", "weather.csv")]
    return read_files(files, ReadOptions(), ReadLimits())


@pytest.mark.parametrize("now", ["2025-03-29T09:30Z", "2025-10-26T00:30Z", "2025-12-31T23:10Z"])
def test_the_load_ends_with_the_last_whole_hour_and_its_regressors_run_on(now):
    now = datetime.fromisoformat(now)
    reading = read(now)
    (load,) = reading.series
    assert (load.name, load.timezone) == ("load", "Europe/Paris")
    assert reading.likely_regressors == ["operator", "temperature"]
    assert datetime.fromisoformat(load.start) + timedelta(hours=len(load.values)) == now.replace(minute=0)
    assert all(len(values) >= len(load.values) + 48 for values in load.regressors.values())


def test_a_later_day_continues_an_earlier_one():
    now = datetime(2025, 6, 10, 8, tzinfo=UTC)
    (earlier,) = read(now - timedelta(days=1)).series
    (later,) = read(now).series
    assert later.values[:-24] == earlier.values[24:]
    assert later.regressors["temperature"][:-24] == earlier.regressors["temperature"][24:]
