"""This module writes numbers and times for people to read."""

import math
from collections.abc import Callable, Iterable, Sequence

DASH = "\u2013"  # it stands for a missing value, and joins the ends of a range


def formatter(values: Iterable[float | None], digits: int = 4) -> Callable[[float | None], str]:
    """Return a function that writes numbers with a fixed number of decimals, so that a column lines up.

    The largest of `values` gets `digits` significant digits. None is written as a dash.
    """
    largest = max((abs(value) for value in values if value), default=1)
    decimals = max(0, digits - 1 - math.floor(math.log10(largest)))
    spec = f",.{decimals}f" if 1e-4 <= largest < 1e12 else f".{digits - 1}e"
    return lambda value: DASH if value is None else format(value, "z" + spec)


def shared_formatter(values: Sequence[float]) -> Callable[[float | None], str]:
    """Return a `formatter` for numbers of very different sizes, in which the smallest keeps two digits."""
    sizes = [abs(value) for value in values if value]
    orders_of_magnitude = (
        math.floor(math.log10(max(sizes))) - math.floor(math.log10(min(sizes))) if sizes else 0
    )
    return formatter(sizes, min(max(4, orders_of_magnitude + 2), 9))


def number(value: float | None, digits: int = 4) -> str:
    """Return the value with thousands separators and about `digits` digits, less trailing zeros."""
    text = formatter([value], digits)(value)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def percent(value: float | None) -> str:
    """Return a value that is already in percent as text: 12.34 gives "12.3%"."""
    if value is None:
        return DASH
    return f"{value:z,.1f}%" if abs(value) < 1e6 else f"{value:.1e}%"


def share(value: float | None) -> str:
    """Return a fraction as a percentage: 0.9 gives "90%", and 0.995 gives "99.5%"."""
    return DASH if value is None else f"{number(100 * value, 2 if 0.1 <= value < 0.99 else 3)}%"


def p_value(value: float | None) -> str:
    """Return a p-value with three decimals, or "< 0.001"."""
    if value is None:
        return DASH
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def short_times(stamps: Sequence[str]) -> list[str]:
    """Return ISO 8601 times without seconds, and without the hour or day if all are at midnight or a 1st."""
    if any(stamp[11:16] not in ("", "00:00") for stamp in stamps):
        return [f"{stamp[:10]} {stamp[11:16]}" for stamp in stamps]
    monthly = len(stamps) > 1 and all(stamp[8:10] == "01" for stamp in stamps)
    return [stamp[: 7 if monthly else 10] for stamp in stamps]
