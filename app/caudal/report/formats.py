"""Numbers and times for people to read."""

import math
from collections.abc import Callable, Iterable, Sequence

NOTHING = "\u2013"


def formatter(values: Iterable[float | None], digits: int = 4) -> Callable[[float | None], str]:
    """One format for a set of numbers, so that their decimal points line up."""
    largest = max((abs(value) for value in values if value), default=1)
    decimals = max(0, digits - 1 - math.floor(math.log10(largest)))
    spec = f",.{decimals}f" if 1e-4 <= largest < 1e12 else f".{digits - 1}e"
    return lambda value: NOTHING if value is None else format(value, "z" + spec)


def shared_formatter(values: Sequence[float]) -> Callable[[float | None], str]:
    """The same for numbers of unlike sizes, of which the smallest keeps two digits."""
    sizes = [abs(value) for value in values if value]
    spread = math.floor(math.log10(max(sizes))) - math.floor(math.log10(min(sizes))) if sizes else 0
    return formatter(sizes, min(max(4, spread + 2), 9))


def number(value: float | None, digits: int = 4) -> str:
    text = formatter([value], digits)(value)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def percent(value: float | None) -> str:
    """`value` is already in percent."""
    return NOTHING if value is None else f"{value:z,.1f}%" if abs(value) < 1e6 else f"{value:.1e}%"


def share(value: float | None) -> str:
    return NOTHING if value is None else f"{number(100 * value, 2 if 0.1 <= value < 0.99 else 3)}%"


def p_value(value: float | None) -> str:
    return NOTHING if value is None else "< 0.001" if value < 0.001 else f"{value:.3f}"


def short_times(stamps: Sequence[str]) -> list[str]:
    """ISO stamps without the parts that say nothing: seconds, midnight, the first of the month."""
    if any(stamp[11:16] not in ("", "00:00") for stamp in stamps):
        return [f"{stamp[:10]} {stamp[11:16]}" for stamp in stamps]
    monthly = len(stamps) > 1 and all(stamp[8:10] == "01" for stamp in stamps)
    return [stamp[: 7 if monthly else 10] for stamp in stamps]
