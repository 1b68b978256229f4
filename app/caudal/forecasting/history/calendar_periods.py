"""Calendar periods such as days, weeks and months, on a local clock."""

import numpy as np

from caudal.forecasting.base import ForecastError, Ints
from caudal.forecasting.history.timegrid import Step, Times

_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def period_length(period: str) -> Step:
    """Return the length of a period that is given as a frequency."""
    length = Step.of(period)
    if length.unit == "business_day":
        raise ForecastError("business days are not calendar periods; use D or W")
    return length


def is_shorter_than(period: str, step: Step) -> bool:
    """Return whether a period is shorter than a series' step. A business day lasts as long as any other."""
    return period_length(period).year > (Step.of("D") if step == Step.of("B") else step).year


def period_starts(times: Times, first: np.datetime64, period: str, later: int | Ints = 0) -> Times:
    """Return the start [time] of the period that holds each local time, or of the one `later` periods on.

    A multiple such as "10D" is counted from the day or month that holds `first`.
    """
    length = period_length(period)
    alias, _, anchor = period.partition("-")
    origin = first.astype("M8[M]" if length.unit == "month" else "M8[D]")
    if alias.endswith("W"):  # as in pandas, a week is named for its last day
        origin -= np.timedelta64((origin.item().weekday() - _WEEKDAYS.index(anchor or "SUN") - 1) % 7, "D")
    elif alias[-2:-1] in ("Q", "Y"):
        # "YS-DEC" names the period's first month and "YE-NOV" its last, so both start in December.
        first_month = _MONTHS.index(anchor) + alias.endswith("E") if anchor else 0
        cycle = 3 if alias[-2] == "Q" and not anchor else 12
        origin -= np.timedelta64((origin.item().month - 1 - first_month) % cycle, "M")
    unit = {"second": "s", "day": "D", "month": "M"}[length.unit]
    size = np.array(length.size, f"m8[{unit}]")
    starts: Times = origin + ((times.astype(f"M8[{unit}]") - origin) // size + later) * size
    return starts.astype("M8[s]")
