"""NEWAVE's VAZOES.DAT: a record a month from a January, of one little-endian int32 for each gauge."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.timegrid import Step

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios, SitePaths

FIRST_YEAR = 1931  # of the official files, which hold no dates
WIDTHS = (320, 600)


def vazoes(
    scenarios: Scenarios,
    path: int,
    gauges: Mapping[str, int] | None = None,
    width: int | None = None,
    first_year: int = FIRST_YEAR,
) -> bytes:
    """Each gauge's history and then one path. `gauges` numbers the series whose names do not start with one.

    Months outside a gauge's record, the rest of the last year and unused gauges are zero.
    """
    if not 0 <= path < len(scenarios.probabilities):
        raise ForecastError(f"path must be from 0 to {len(scenarios.probabilities) - 1}")
    flows = {}
    for number, site in _numbered(scenarios, gauges or {}).items():
        start, values = _monthly(site, path)
        start -= 12 * (first_year - 1970)
        if start + len(site.history) < 0:
            raise ForecastError(f"the forecast of {site.name!r} starts before {first_year}; lower first_year")
        flows[number] = np.pad(values, (max(start, 0), 0))[max(-start, 0) :]
    width = width or WIDTHS[max(flows) > WIDTHS[0]]
    if width not in WIDTHS or max(flows) > width:
        raise ForecastError(f"width is {width}; it must be 320 or 600, and hold gauge {max(flows)}")
    table = np.zeros((-(-max(map(len, flows.values())) // 12) * 12, width), "<i4")  # [month, gauge]
    for number, values in flows.items():
        table[: len(values), number - 1] = values
    return table.tobytes()


def _numbered(scenarios: Scenarios, gauges: Mapping[str, int]) -> dict[int, SitePaths]:
    """A total goes in only if it has a number, as the flow at the foot of a cascade does."""
    names = [site.name for site in scenarios.series]
    if unknown := [name for name in gauges if name not in names]:
        raise ForecastError(f"gauge: no series here is named {unknown[0]!r}; the names are {names[:20]}")
    distinct, numbered = {site.name for site in scenarios.distinct}, dict[int, "SitePaths"]()
    for site in scenarios.series:
        leading = re.match(r"[0-9]+(?![0-9]|[.,][0-9])", site.name)
        number = gauges.get(site.name, int(leading[0]) if leading else None)
        if number is None and site.name not in distinct:
            continue
        if number is None or not 1 <= number <= WIDTHS[-1]:
            raise ForecastError(
                f"{site.name!r} has no gauge number from 1 to {WIDTHS[-1]}; start its name with one, as in "
                f"'266 ITAIPU', or give one, as in gauge={site.name}:266, or pick other series"
            )
        if numbered.setdefault(number, site) is not site:
            raise ForecastError(
                f"{numbered[number].name!r} and {site.name!r} are both gauge {number}; renumber one"
            )
    return numbered


def _monthly(site: SitePaths, path: int) -> tuple[int, Floats]:
    """The first month, counted from 1970, and whole flows. A gap takes its calendar month's mean."""
    grid, positions = site.slots()
    if grid.step != Step(unit="month", size=1):
        raise ForecastError(f"VAZOES.DAT holds months, but {site.name!r} has steps of {grid.step}")
    history = (site.history if site.readings is None else site.readings).astype(float)
    known = np.isfinite(history)
    for gap in np.flatnonzero(~known):
        alike = history[gap % 12 :: 12][known[gap % 12 :: 12]]
        history[gap] = alike.mean() if len(alike) else history[known].mean() if known.any() else 0
    values = np.rint(np.append(history, site.paths[path]))
    if np.abs(values).max() > np.iinfo(np.int32).max:
        raise ForecastError(f"{site.name!r} passes the largest 32-bit integer; send flows in m3/s")
    return int(grid.step.count(grid.times(positions[:1]))[0]) - len(history), values
