"""Hours as markets write them: 00 - 01, H1, HE 24, and the repeated hour as 3B, 02X or 2*."""

import re
from dataclasses import dataclass
from statistics import median

import numpy as np
import pandas as pd

from caudal.files.cells.kinds import Kind
from caudal.files.cells.sheet import Column, last_filled
from caudal.files.cells.vocabulary import fold, time_role
from caudal.forecasting.base import Floats

_AGAIN = r" ?(?:[abx*]|\(?dst\)?)?"
_TIME = rf"([0-9]{{1,2}}){_AGAIN}(?:[:h.]([0-5][0-9])(?::00)?)?h?{_AGAIN}"
_RANGE = re.compile(rf"{_TIME} ?(?:[-\u2013]|to|a|as) ?{_TIME}")
_CLOCK = re.compile(rf"(?:he ?)?([0-9]{{1,2}}){_AGAIN}:([0-5][0-9])(?:\D.*)?")
_NUMBERED = re.compile(rf"(h|he|hr|hora|hour|hour ending|p|period|periodo)?[\W_]*([0-9]{{1,3}})h?{_AGAIN}")
_QUARTER = re.compile(rf"(?:h|hour) ?([0-9]{{1,2}}){_AGAIN} ?q([1-4])")
_MOST_LABELS = 320  # five minutes each, and a repeated hour


@dataclass(frozen=True)
class HourLabel:
    hour: float  # since midnight; or the period's number, which may count from 0 or 1
    numbered: bool = False
    length: float | None = None  # of a range, in hours


def hour_label(text: str) -> HourLabel | None:
    text = fold(text)
    if match := _RANGE.fullmatch(text):
        start, end = (int(match[i]) + int(match[i + 1] or 0) / 60 for i in (1, 3))
        return HourLabel(start, length=(end - start) % 24) if start < 24 and end <= 24 else None
    if match := _CLOCK.fullmatch(text):
        return HourLabel(int(match[1]) + int(match[2]) / 60)
    if match := _QUARTER.fullmatch(text):
        return HourLabel(int(match[1]) - 1 + (int(match[2]) - 1) / 4)
    if match := _NUMBERED.fullmatch(text):
        return HourLabel(int(match[2]), numbered=True)
    return None


def is_hour_column(column: Column) -> bool:
    """Whether it holds such labels, and not plain numbers or clock times. Codes can look like them."""
    if not (column.cells.kind == Kind.TEXT).any():
        return False
    cells = pd.unique(column.cells.text[column.filled])
    labels = [label for cell in cells[:_MOST_LABELS] if (label := hour_label(cell))]
    if len(labels) < len(cells) or len({label.numbered for label in labels}) > 1:
        return False
    if time_role(column.name) in ("hour", "interval"):
        return max(label.hour for label in labels) <= 100
    if labels[0].numbered:
        return len(cells) >= 23 and all(re.match(r"h", fold(cell)) for cell in cells) and len(cells) <= 25
    lengths = [label.length for label in labels if label.length]
    return column.kind == Kind.CLOCK or not lengths or (len(lengths) > 1 and median(lengths) <= 1)


def read_hour_labels(column: Column) -> tuple[Floats, bool]:
    """For each row the hour, and whether it is a period's number."""
    codes, cells = pd.factorize(column.cells.text[last_filled(column.filled)])
    labels = [hour_label(cell) or HourLabel(np.nan) for cell in cells]
    return np.nan_to_num(np.array([label.hour for label in labels]))[codes], labels[-1].numbered
