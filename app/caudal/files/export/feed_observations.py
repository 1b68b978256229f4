"""This module writes a feed's observations as CSV."""

from collections.abc import Iterator, Sequence

import numpy as np

from caudal.files.export.text import text_cell
from caudal.forecasting.feeds.blocks import POWER, REGRESSOR, VALUES, Blocks, Span
from caudal.forecasting.feeds.held import Held


def observations_csv(series: Sequence[tuple[Held, Blocks, Span]]) -> Iterator[str]:
    """Yield the CSV's header, and then one chunk of rows for each series.

    Each item of `series` is a series' description, its stored values, and the span of grid positions to
    write. There is a row for each series and time, with columns for the value, any power and each regressor.
    A gap is a blank cell.
    """
    columns = {VALUES: "value"} | ({POWER: "power"} if any(held.power for held, _, _ in series) else {})
    columns |= {REGRESSOR + name: name for held, _, _ in series for name in held.regressors}
    yield ",".join(["series", "timestamp", *map(text_cell, columns.values())]) + "\n"
    for held, blocks, span in series:
        name = text_cell(held.name)
        table = np.column_stack([blocks.read(track, span) for track in columns])
        yield "".join(
            f"{name},{time},{','.join(map(str, row)).replace('nan', '')}\n"
            for time, row in zip(held.grid.labels(np.arange(*span)), table.tolist(), strict=True)
        )
