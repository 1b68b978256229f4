"""A result's warnings become Python warnings here: one for each kind, however many series have it."""

import inspect
import re
import warnings
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from caudal.client.errors import CaudalWarning

MOST_KINDS = 5
MOST_NAMES = 3
_PACKAGE = Path(__file__).parents[1]


def warn(messages: Iterable[tuple[str | None, str]], joiner: str = ": ") -> None:
    """Issue a CaudalWarning for each kind of message. Messages that differ only in numbers are of one kind.

    Each message is a pair of its series' name, or None, and its text; `joiner` goes between the two. Give the
    most important first, since kinds beyond MOST_KINDS are only counted.
    """
    kinds: dict[str, list[tuple[str | None, str]]] = {}
    for name, message in messages:
        kinds.setdefault(re.sub(r"-?\d[\d.,]*", "", message), []).append((name, message))
    texts = [_summary(alike, joiner) for alike in kinds.values()]
    if len(texts) > MOST_KINDS + 1:
        texts[MOST_KINDS:] = [f"There are {len(texts) - MOST_KINDS} more kinds of warning; see .warnings()."]
    inside = takewhile(lambda frame: _PACKAGE in Path(frame.filename).parents, inspect.stack(context=0))
    level = len(list(inside)) + 1  # so that the warning points at the caller's own line
    for text in texts:
        warnings.warn(text, CaudalWarning, stacklevel=level)


def _summary(alike: list[tuple[str | None, str]], joiner: str) -> str:
    """Return the first message of a kind, followed by the names of other series that have it."""
    name, message = alike[0]
    text = f"{name}{joiner}{message}" if name else message
    if len(alike) == 1:
        return text
    others = list(dict.fromkeys(other for other, _ in alike if other and other != name))
    if not others:
        return f"{text} ({len(alike) - 1} more like it; see .warnings().)"
    more = f" and {len(others) - MOST_NAMES} more" if len(others) > MOST_NAMES else ""
    return f"{text} (Likewise {', '.join(others[:MOST_NAMES])}{more}; see .warnings().)"
