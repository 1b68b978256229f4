"""What a feed remembers of how its files were read, so that a file of a few rows is read alike."""

from collections.abc import Sequence
from typing import Literal

from caudal.forecasting.base import Frozen

MOST_CONVENTIONS = 8  # kept for one series


class Convention(Frozen):
    """How the files with one header are read. A field is None until a file or an option settles it.

    It is stored, so a new field needs a default.
    """

    header: str  # a digest of the columns' names and their separator
    separator: str
    time_columns: list[str] | None = None  # names, without case or accents
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    stamps: Literal["start", "end"] | None = None  # of clock times whose header does not say
    ranges: bool | None = None  # 04:00-05:00 is a range, and not a time with its UTC offset
    late_midnight: bool | None = None  # a day's last interval ends at 00:00 of the same date
    newest_first: bool | None = None
    reads_hours: bool | None = None  # the time of day comes from a column of its own
    first_period: int | None = None  # the number of a day's first hour or period: 0 or 1
    periods_a_day: int | None = None  # 0 where the numbers are clock times, such as 1330
    intervals_an_hour: int | None = None
    counts_periods: bool | None = None  # periods run to 23 or 25 hours when the clock changes
    # The fields below come from the first file with this header alone.
    time_column: str | None = None
    keys: list[str] | None = None
    left_out: list[str] | None = None  # columns of codes and counters
    missing: list[str] | None = None
    timezone: str | None = None
    picked: bool | None = None  # only some of its series were asked for
    aggregated: bool | None = None  # several rows made up each step


def remember(known: Sequence[Convention], new: Convention) -> list[Convention]:
    """Return the known conventions with what `new` adds, oldest first.

    One that contradicts another with the same header is kept beside it, which leaves that field unsettled.
    """
    settled = new.model_dump(exclude_none=True)
    for index, old in enumerate(known):
        if all(getattr(old, name) in (None, value) for name, value in settled.items()):
            return [*known[:index], old.having(**settled), *known[index + 1 :]]
    # The earliest stay, since they are those of the history.
    return [*known[: MOST_CONVENTIONS - 1], new]
