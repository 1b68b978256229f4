"""This module checks that the times of two files can be matched without guessing their time zones."""

import numpy as np

from caudal.files.options import FileError, quoted
from caudal.files.series.resampling import Dated
from caudal.files.values.dates import time_of_day


def check_same_clock(file_a: str, a: Dated, file_b: str, b: Dated) -> None:
    """Raise `FileError` if values from two files could be matched to the wrong hours.

    Two files that both give their zone can be matched. Two that give none are taken to share a clock, unless
    their clock changes differ. Dates without a time of day belong to any clock.
    """
    if not (_has_hours(a) and _has_hours(b)) or (a.clock.is_absolute and b.clock.is_absolute):
        return
    if a.clock.is_absolute or b.clock.is_absolute:
        with_zone = file_a if a.clock.is_absolute else file_b
        without_zone = file_b if a.clock.is_absolute else file_a
        raise FileError(
            f"{quoted(with_zone)} gives its time zone and {quoted(without_zone)} does not, so their hours "
            "cannot be matched; set `timezone` to the clock of the latter: UTC, or its Area/City name."
        )
    zone = a.clock.zone or b.clock.zone
    zones_differ = b.clock.zone not in (None, zone)
    if zones_differ or any(len(one.in_zone(zone).known().values) < len(one.known().values) for one in (a, b)):
        raise FileError(
            f"The clocks of {quoted(file_a)} and {quoted(file_b)} do not change on the same days; set "
            f"`timezone` to the local clock, and `for_file` for the other, as in {file_b}:timezone=UTC."
        )


def _has_hours(part: Dated) -> bool:
    return part.clock.zone is not None or bool(np.any(time_of_day(part.clock.times)))
