"""What a cell holds, judged from its shape: its text with every digit written as 9.

A column of any length has a handful of shapes, so the patterns here run a handful of times.
"""

import re
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from caudal.files.cells.vocabulary import MISSING, month_number

LONGEST_SHAPE = 90
_NINES = bytes.maketrans(b"012345678", b"9" * 9)


class Kind(IntEnum):
    BLANK = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    CLOCK = 4
    TEXT = 5


def shape_of(text: str) -> str:
    return text.encode().translate(_NINES).decode()


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"9{{1,3}}(?P<mark>[{thousands} '])999((?P=mark)999)*"
    digits = rf"(9+|{grouped})([{decimal}]9+)?|[{decimal}]9+|9+\.|(9+[.,]?9*|[.,]9+)[eE][-+]?9+"
    return re.compile(rf"(?P<open>\()?[-+]?((R?\$|€|£) ?)?-?({digits})( ?[%€])?(?(open)\)|-?)")


WITH_POINT, WITH_COMMA = _number(".", ","), _number(",", ".")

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
_INTERVAL_END = (
    r"(?:(?: [-\u2013] | to | a |/(?=9999-))9[-9/.:+ TZ]*(?: ?\(?[A-Z/]{3,8}\)?)?|[-\u2013]99?:99)?"
)
_DAYS = [
    r"(?P<year>9999)(?P<mark>[-/. ])(?P<month>99?)(?P=mark)(?P<day>99?)",
    r"(?P<first>99?)(?P<mark>[-/. ])(?P<middle>99?)(?P=mark)" + _YEAR,
    rf"(?P<day>99?)(?:st|nd|rd|th|º)?{_BREAK}{_NAME}{_BREAK}{_YEAR}",
    rf"{_NAME}{_BREAK}(?P<day>99?)(?:st|nd|rd|th)?[-/, ]{{1,2}}{_YEAR}",
    rf"(?P<year>9999){_BREAK}{_NAME}{_BREAK}(?P<day>99?)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=[T :])",
]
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
    kind: Kind
    match: re.Match[str] | None = None  # where each field of a date or a clock time stands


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
    if not shape:
        return Shape(Kind.BLANK)
    return _classify(shape) if len(shape) <= LONGEST_SHAPE else Shape(Kind.TEXT)


def holds_data(cell: str) -> bool:
    return classify(shape_of(cell.strip())).kind in (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
