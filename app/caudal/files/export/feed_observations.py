"""This module arranges a feed's observations as a table."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from caudal.files.export.table import Block, Table, shared_zone
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, VALUES, Blocks, Span
from caudal.forecasting.feeds.state import SeriesState


def observations_table(
    series: Sequence[tuple[SeriesState, Span]], numbers: Iterable[Blocks], feed: str
) -> Table:
    """Return a row for each series and time, with columns for the value, any power and each regressor.

    Each item of `series` is a series' description and the span of grid positions to write, and `numbers`
    gives their stored values in turn. A regressor with the name of another column is headed `regressor:NAME`.
    The table's day is that of the last value.
    """
    tracks = {"value": VALUES} | ({"power": POWER} if any(state.power for state, _ in series) else {})
    taken = {"series", "timestamp", *tracks}
    for state, _ in series:
        tracks |= {
            f"regressor:{name}" if name in taken else name: REGRESSOR + name for name in state.regressors
        }

    def blocks() -> Iterator[Block]:
        for (state, span), stored in zip(series, numbers, strict=True):
            columns = {"series": state.name, "timestamp": state.grid.labels(np.arange(*span))}
            values = {name: stored.read(track, span) for name, track in tracks.items()}
            yield Block(span[1] - span[0], columns | values, state.settings.get("unit"))

    return Table(
        "observations",
        ["series", "timestamp", *tracks],
        blocks(),
        length=sum(stop - start for _, (start, stop) in series),
        subject=feed,
        day=max((state.grid.label(min(span[1], state.end) - 1)[:10] for state, span in series), default=None),
        timezone=shared_zone(state.grid.timezone for state, _ in series),
    )
