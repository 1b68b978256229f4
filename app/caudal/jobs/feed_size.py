"""This module holds a feed's size against its limits, and warns long before it reaches one."""

from collections.abc import Mapping
from dataclasses import dataclass

from caudal.interface.refusals import invalid
from caudal.settings import Limits

WARNING_SHARE = 0.5  # A feed that grew from nothing at a steady rate has as long again to go.


@dataclass(frozen=True)
class _Use:
    """How much of one limit a feed uses."""

    subject: str
    amount: int
    unit: str
    setting: str
    limit: int

    @property
    def remedy(self) -> str:
        less = "start another feed" if self.unit == "series" else "set keep_history"
        return f"{less}, remove some with DELETE, or raise CAUDAL_{self.setting.upper()}"


def _uses(sizes: Mapping[str, int], limits: Limits) -> list[_Use]:
    """Return the use of each limit. `sizes` has each series' count of values, with its own regressors'."""
    largest = max(sizes, key=sizes.__getitem__, default="")
    amounts = [
        ("the feed", len(sizes), "series", "max_feed_series"),
        (f"the series {largest!r}", sizes.get(largest, 0), "values", "max_feed_series_values"),
        ("the feed", sum(sizes.values()), "values in all", "max_feed_values"),
    ]
    return [_Use(*amount, getattr(limits, amount[-1])) for amount in amounts]


def check(sizes: Mapping[str, int], before: Mapping[str, int], limits: Limits) -> None:
    """Refuse a change that makes a feed grow past a limit. One that is past it already may stay as large."""
    for use, earlier in zip(_uses(sizes, limits), _uses(before, limits), strict=True):
        if use.amount > max(use.limit, earlier.amount):
            amount = f"{use.amount:,} {use.unit}"
            raise invalid(
                "series",
                f"would bring {use.subject} to {amount}, and the limit is {use.limit:,}; {use.remedy}",
            )


def warnings(sizes: Mapping[str, int], limits: Limits) -> list[str]:
    """Return a warning for each limit of which the feed uses WARNING_SHARE or more."""
    return [
        f"With {use.amount:,} {use.unit}, {use.subject} is at {use.amount / use.limit:.0%} of the limit, "
        f"beyond which more are refused. In good time, {use.remedy}."
        for use in _uses(sizes, limits)
        if use.amount >= WARNING_SHARE * use.limit
    ]
