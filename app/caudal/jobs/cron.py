"""This module gives the times of a schedule, which is a cron expression on a zone's wall clock.

croniter is only asked for wall-clock times. The clock changes are handled here, by two rules:

- A time that the clock skips runs later by the length of the gap: 02:30 runs at 03:30.
- A time that the clock repeats runs once, the first time. A schedule for every hour runs both times.
"""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from croniter import croniter

from caudal.forecasting.schemas.unattended import Schedule

FORM = "write five fields (minute, hour, day, month, weekday), such as `0 10 * * mon-fri`"
# croniter draws a new random value for `R` each time that it reads one, and `H` needs a key to hash.
_RANDOM_FIELD = re.compile(r"(^|[\s,])[RH]\b", re.IGNORECASE)


def check(cron: str) -> None:
    """Raise a ValueError, with the remedy, unless the expression is valid and names a date that exists."""
    if len(cron.split()) != 5 or _RANDOM_FIELD.search(cron) or not croniter.is_valid(cron):
        raise ValueError(f"is not a cron expression; {FORM}")
    try:
        croniter(cron).get_next()
    except ValueError:
        raise ValueError("names a date that never comes; check its day and its month") from None


def next_time(schedule: Schedule, after: datetime) -> datetime:
    """Return the schedule's first time that is strictly later than `after`, in UTC."""
    zone = ZoneInfo(schedule.timezone)
    wall_times = croniter(schedule.cron, min(_wall_clock_readings(after, zone)))
    hours = wall_times.expanded[1]
    every_hour = hours == ["*"] or len(hours) == 24
    found: list[datetime] = []
    # Around a clock change, a later wall-clock time can be an earlier instant, so the search goes on a while.
    while True:
        wall_time = wall_times.get_next(datetime)
        if found and wall_time > max(_wall_clock_readings(min(found), zone)):
            return min(found)
        first = wall_time.replace(tzinfo=zone).astimezone(UTC)
        second = wall_time.replace(tzinfo=zone, fold=1).astimezone(UTC)
        instants = [first, second] if every_hour and second > first else [first]
        found += [instant for instant in instants if instant > after]


def latest_time(schedule: Schedule, due: datetime, now: datetime) -> datetime:
    """Return the schedule's last time up to `now`. That is `due` itself, unless later times were missed too.

    The search looks back over doubling spans, so a long downtime does not make it slow.
    """
    now = now.astimezone(UTC)
    span = timedelta(minutes=1)
    while now - span > due and next_time(schedule, now - span) > now:
        span *= 2
    latest = max(due.astimezone(UTC), now - span)
    while (following := next_time(schedule, latest)) <= now:
        latest = following
    return latest


def _wall_clock_readings(instant: datetime, zone: ZoneInfo) -> list[datetime]:
    """Return the instant as a naive time under the zone's offset three hours before it, and three after."""
    utc = instant.astimezone(UTC).replace(tzinfo=None)
    nearby = [(instant.astimezone(UTC) + timedelta(hours=hours)).astimezone(zone) for hours in (-3, 3)]
    return [utc + (time.utcoffset() or timedelta(0)) for time in nearby]
