"""Frequencies, time zones and timestamps as people write them."""

import re
import zoneinfo
from datetime import datetime

from pandas.tseries.frequencies import to_offset

from caudal.forecasting.base import ForecastError

_WORDS = {
    "half-hourly": "30min", "halfhourly": "30min", "half_hourly": "30min", "hourly": "h", "hour": "h",
    "daily": "D", "day": "D", "weekly": "W", "week": "W", "monthly": "MS", "month": "MS",
    "quarterly": "QS", "quarter": "QS", "yearly": "YS", "annual": "YS", "annually": "YS", "year": "YS",
}  # fmt: skip
# Spellings that pandas has retired but that planning systems still send.
_UNITS = {"T": "min", "H": "h", "d": "D", "w": "W", "M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "AS": "YS"}
_ALIAS = re.compile(r"([1-9]\d{0,3})? ?(min|h|D|B|W|MS|ME|QS|QE|YS|YE|T|H|d|w|M|Q|Y|A|AS)(-[A-Z]{3})?")
EARLIEST_YEAR, LATEST_YEAR = 1000, 9000


def canonical_frequency(text: str) -> str:
    """The pandas alias for an alias or a plain word."""
    if match := _ALIAS.fullmatch(_WORDS.get(text.strip().lower(), text.strip())):
        alias = f"{match[1] or ''}{_UNITS.get(match[2], match[2])}{match[3] or ''}"
        try:
            to_offset(alias)
        except ValueError:
            pass
        else:
            return alias
    raise ValueError(
        f"{text!r} is not a frequency; use a word (hourly, daily, weekly, monthly, quarterly, yearly) "
        "or a pandas alias from minutes to years (5min, h, D, B, W, MS, ME, QS, YS)"
    )


def check_timezone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use an IANA name such as America/Sao_Paulo") from None
    return name


def parse_stamp(text: str) -> datetime:
    """An ISO 8601 date or time; a year or a month alone means its first day."""
    full = text.strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", full):
        full = (full + "-01-01")[:10]
    try:
        stamp = datetime.fromisoformat(full)
    except ValueError:
        raise ForecastError(
            f"{text!r} is not an ISO 8601 date or time, such as 2024-01-31 or 2024-01-31T13:00:00-03:00"
        ) from None
    if not EARLIEST_YEAR <= stamp.year <= LATEST_YEAR:
        raise ForecastError(f"{text!r} is outside the years {EARLIEST_YEAR} to {LATEST_YEAR}")
    return stamp


def check_stamp(text: str) -> str:
    parse_stamp(text)
    return text
