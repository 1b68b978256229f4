"""A schedule's times, against a walk over every minute of the wall clock."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from caudal.forecasting.schemas.unattended import Schedule
from caudal.jobs import cron


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def times(expression, zone, start, stop):
    schedule = Schedule(cron=expression, timezone=zone)
    found = [start]
    while (following := cron.next_time(schedule, found[-1])) < stop:
        found.append(following)
    return found[1:]


CHANGES = [
    ("Europe/Paris", "2026-03-29"),
    ("Europe/Paris", "2026-10-25"),
    ("America/Santiago", "2026-04-05"),  # at midnight
    ("America/Santiago", "2026-09-06"),
    ("Australia/Lord_Howe", "2026-04-05"),  # by half an hour
    ("Australia/Lord_Howe", "2026-10-04"),
]


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("expression", ["0 10 * * *", "30 2 * * *", "15 2 * * *", "0 0 * * *", "45 23 * * *"])
def test_a_daily_schedule_runs_once_on_each_day_around_a_clock_change(zone, day, expression):
    found = times(expression, zone, utc(day) - timedelta(days=4), utc(day) + timedelta(days=4))
    local = [time.astimezone(ZoneInfo(zone)) for time in found]
    assert [(time.date() - local[0].date()).days for time in local] == list(range(len(local)))
    assert len(local) >= 7
    assert sum(f"{time.minute} {time.hour} * * *" != expression for time in local) <= 1


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_a_schedule_for_every_hour_runs_whenever_the_clock_shows_its_minute(zone, day):
    start = utc(day) - timedelta(hours=12)
    minutes = [start + timedelta(minutes=count) for count in range(1, 24 * 60)]
    expected = [time for time in minutes if time.astimezone(ZoneInfo(zone)).minute % 15 == 0]
    assert times("*/15 * * * *", zone, start, start + timedelta(days=1)) == expected


def test_a_skipped_time_runs_an_hour_later_and_a_repeated_one_runs_first():
    schedule = Schedule(cron="30 2 * * *", timezone="Europe/Paris")
    assert cron.next_time(schedule, utc("2026-03-29T01:10")) == utc("2026-03-29T01:30")
    assert cron.next_time(schedule, utc("2026-10-25T00:00")) == utc("2026-10-25T00:30")
    assert cron.next_time(schedule, utc("2026-10-25T01:10")) == utc("2026-10-26T01:30")


@pytest.mark.parametrize(
    ("expression", "due", "latest"),
    [
        ("* * * * *", "2020-01-01T00:00", "2026-06-10T09:15"),
        ("0 10 * * *", "2026-06-01T10:00", "2026-06-09T10:00"),
        ("0 10 * * *", "2026-06-09T10:00", "2026-06-09T10:00"),
        ("0 0 1 1 *", "2024-01-01T00:00", "2026-01-01T00:00"),
    ],
)
def test_a_catch_up_is_for_the_last_time_that_was_missed(expression, due, latest):
    assert cron.latest_time(Schedule(cron=expression), utc(due), utc("2026-06-10T09:15:20")) == utc(latest)


@pytest.mark.parametrize(
    "expression", ["", "daily", "* * * * * *", "61 * * * *", "0 0 30 2 *", "R * * * *", "*/0 * * * *"]
)
def test_an_expression_that_gives_no_steady_times_is_refused(expression):
    with pytest.raises(ValueError, match=r"cron|never"):
        cron.check(expression)
