"""This module tells what a cell holds from its shape, which is its text with every digit written as 9.

A column of any length has only a few shapes, so the patterns here run only a few times.
"""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from caudal.files.cells.vocabulary import MISSING, month_number

LONGEST_SHAPE = 90  # In characters. A longer cell is text, and no pattern is tried on it.
_NINES = bytes.maketrans(b"012345678", b"9" * 9)


class Kind(IntEnum):
    """What a cell holds. MISSING is a marker such as NA, and CLOCK is a time of day without a date.

    The order matters: every kind after MISSING is a filled cell.
    """

    BLANK = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    CLOCK = 4
    TEXT = 5


def shape_of(text: str) -> str:
    """Return the text with each ASCII digit replaced by 9, so that "2024-03" gives "9999-99"."""
    return text.encode().translate(_NINES).decode()


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number's shape with these marks, and any sign, currency or percent sign."""
    grouped = rf"9{{1,3}}(?P<mark>[{thousands} '])999((?P=mark)999)*"
    digits = rf"(9+|{grouped})([{decimal}]9+)?|[{decimal}]9+|9+\.|(9+[.,]?9*|[.,]9+)[eE][-+]?9+"
    return re.compile(rf"(?P<open>\()?[-+]?((R?\$|€|£) ?)?-?({digits})( ?[%€])?(?(open)\)|-?)")


# These match numbers with a decimal point, and with a decimal comma.
WITH_POINT = _number_pattern(".", ",")
WITH_COMMA = _number_pattern(",", ".")

# The parts of dates and times. Their named groups tell the later stages where each field is.
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_BREAK = r"(?:[-/., ]{0,2}| del? )"
_YEAR = r"(?P<year>9999|99)"
_ZONE = (
    r" ?(?:(?P<utc>Z|\(?(?:UTC|GMT)\)?)? ?(?:(?P<sign>[-+])(?P<zone_hour>99):?(?P<zone_minute>99)?)?"
    r"|\(?(?P<zone>[A-Z]{2,3}T(?:/[A-Z]{4})?)\)?)"
)
_CLOCK = (
    r"(?P<hour>99?)(?:[:h.]?(?P<minute>99)(?::?(?P<second>99)(?:[.,]9+)?)?)?h?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?" + _ZONE
)
# This matches the end of an interval such as "00:00 - 01:00", of which only the start is captured.
_INTERVAL_END = (
    r"(?:(?: [-\u2013] | to | a |/(?=9999-))9[-9/.:+ TZ]*(?: ?\(?[A-Z/]{3,8}\)?)?|[-\u2013]99?:99)?"
)
# In order: 2024-03-31, 31/03/2024 or 03/31/2024, 31 Mar 2024, Mar 31, 2024, 2024 Mar 31, and 20240331T.
_DAYS = [
    r"(?P<year>9999)(?P<mark>[-/. ])(?P<month>99?)(?P=mark)(?P<day>99?)",
    r"(?P<first>99?)(?P<mark>[-/. ])(?P<middle>99?)(?P=mark)" + _YEAR,
    rf"(?P<day>99?)(?:st|nd|rd|th|º)?{_BREAK}{_NAME}{_BREAK}{_YEAR}",
    rf"{_NAME}{_BREAK}(?P<day>99?)(?:st|nd|rd|th)?[-/, ]{{1,2}}{_YEAR}",
    rf"(?P<year>9999){_BREAK}{_NAME}{_BREAK}(?P<day>99?)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=[T :])",
]
# In order: 2024-03, 03/2024, Mar 2024, 2024 Mar, 2024Q1, Q1 2024, 1Q24 and 2024-W13.
_PERIODS = [
    r"(?P<year>9999)(?:[-/:_]|[- ]?M)(?P<month>99?)",
    r"(?P<month>99?)[-/](?P<year>9999)",
    _NAME + _BREAK + "'?" + _YEAR,
    _YEAR + _BREAK + _NAME,
    r"(?P<year>9999)[-/ ]?[QT](?P<quarter>9)",
    r"[QT](?P<quarter>9)[-/ ]?(?P<year>9999)",
    r"(?P<quarter>9)[QT][-/ ]?" + _YEAR,
    r"(?P<year>9999)-?W(?P<week>99)",
]
_WEEKDAY = r"(?:[^\W\d_]{3,9}(?:-feira)?\.?,? )??"
_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in [
        *(rf"{_WEEKDAY}{day}(?:(?:T|,? +|[:_]| - ){_CLOCK})?{_INTERVAL_END}" for day in _DAYS),
        *_PERIODS,
    ]
]
_TIME_OF_DAY = re.compile(r"(?=.*(?:[:h]|UTC|[ap]m))" + _CLOCK + _INTERVAL_END, re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    """The kind of the cells that have one shape."""

    kind: Kind
    match: re.Match[str] | None = None  # For a date or a time of day, this locates each field.


@lru_cache(maxsize=8192)
def _classify(shape: str) -> Shape:
    if MISSING.fullmatch(shape):
        return Shape(Kind.MISSING)
    if WITH_POINT.fullmatch(shape) or WITH_COMMA.fullmatch(shape):
        return Shape(Kind.NUMBER)
    if "9" in shape:
        for pattern in _DATES:
            match = pattern.fullmatch(shape)
            if match and month_number(match.groupdict().get("name", "jan")):
                return Shape(Kind.DATE, match)
        if match := _TIME_OF_DAY.fullmatch(shape):
            return Shape(Kind.CLOCK, match)
    return Shape(Kind.TEXT)


def classify(shape: str) -> Shape:
    """Return the kind of a shape from `shape_of`, and for a date or a time the positions of its fields."""
    if not shape:
        return Shape(Kind.BLANK)
    return _classify(shape) if len(shape) <= LONGEST_SHAPE else Shape(Kind.TEXT)


def holds_data(cell: str) -> bool:
    """Return whether the text of a cell is a number, a date or a time of day."""
    return classify(shape_of(cell.strip())).kind in (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
