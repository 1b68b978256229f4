"""Outlooks that come at a coarser step than the series that they are sent to."""

from typing import TypeVar

import numpy as np

from caudal.forecasting.base import Ints
from caudal.forecasting.history.filling import longest_span
from caudal.forecasting.history.timegrid import Step
from caudal.forecasting.schemas.series import SeriesInput

Sent = TypeVar("Sent", bound=SeriesInput)


def at_step(outlook: Sent, step: Step) -> Sent:
    """Return an outlook whose `frequency` is a multiple of `step` at that step, with nulls between values.

    Any other comes back as it is.
    """
    own = Step.of(outlook.frequency) if outlook.frequency else step
    spacing, remainder = divmod(own.size, step.size)
    if own.unit != step.unit or remainder or not 1 < spacing <= longest_span(step.day):
        return outlook

    def spread(numbers: list[float | None], timed: int = 1) -> list[float | None]:
        """Return the numbers with nulls before each but the first `timed`, which have times of their own."""
        nulls: list[float | None] = [None] * (spacing - 1)
        return numbers[:timed] + [cell for number in numbers[timed:] for cell in (*nulls, number)]

    timed = len(outlook.timestamps or [outlook.start])
    return outlook.having(
        frequency=None,
        values=spread(outlook.values, timed),
        power=None,
        regressors={name: spread(column, timed) for name, column in outlook.regressors.items()},
        regressor_paths={name: list(map(spread, paths)) for name, paths in outlook.regressor_paths.items()},
    )


def superseded(positions: Ints, day: int) -> Ints:
    """Return the positions that an outlook at a coarser step skips, given its own ascending `positions`.

    An older outlook's values there would be stale. A span counts if a neighbouring one equals it, or if it is
    a whole number of hours and the only one. Scattered corrections therefore supersede nothing.
    """
    if len(positions) < 2:
        return positions[:0]
    spans = np.diff(positions)
    is_regular = (spans == np.append(spans[1:], 0)) | (spans == np.append(0, spans[:-1]))
    if len(spans) == 1 and day > 24:
        is_regular = spans % (day // 24) == 0
    is_regular &= (spans > 1) & (spans <= longest_span(day))
    if not is_regular.any():
        return positions[:0]
    # The last value stands for a span as long as the one before it.
    starts = positions[np.append(is_regular, is_regular[-1])]
    lengths = np.append(spans, spans[-1])[np.append(is_regular, is_regular[-1])]
    return np.concatenate([start + np.arange(1, span) for start, span in zip(starts, lengths, strict=True)])
