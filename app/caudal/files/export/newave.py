"""This module writes VAZOES.DAT, the file of monthly flows that the NEWAVE dispatch model reads.

The file has one record for each month, starting with a January. A record has one little-endian 32-bit integer
for each gauge.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.timegrid import Step

if TYPE_CHECKING:
    from caudal.forecasting.scenarios.paths import Scenarios, SitePaths

FIRST_YEAR = 1931  # the files hold no dates, and the official ones start in this year
WIDTHS = (320, 600)  # the numbers of gauges that a record can have


def vazoes(
    scenarios: Scenarios,
    path: int,
    gauges: Mapping[str, int] | None = None,
    width: int | None = None,
    first_year: int = FIRST_YEAR,
) -> bytes:
    """Return the bytes of a VAZOES.DAT with each gauge's history, followed by the path numbered `path`.

    `gauges` gives the numbers of series whose names do not start with one. Flows are rounded to whole numbers
    in the series' own unit. Unused gauges, and the months before a gauge's history or after its path, are
    zero. Without `width`, a record is as narrow as the gauges' numbers allow.
    """
    if not 0 <= path < len(scenarios.probabilities):
        raise ForecastError(f"path must be from 0 to {len(scenarios.probabilities) - 1}")
    flows = {}
    for number, site in _sites_by_gauge(scenarios, gauges or {}).items():
        start, values = _monthly_flows(site, path)
        start -= 12 * (first_year - 1970)  # now in months from the file's first
        if start + len(site.history) < 0:
            raise ForecastError(f"the forecast of {site.name!r} starts before {first_year}; lower first_year")
        flows[number] = np.pad(values, (max(start, 0), 0))[max(-start, 0) :]
    width = width or WIDTHS[max(flows) > WIDTHS[0]]
    if width not in WIDTHS or max(flows) > width:
        raise ForecastError(f"width is {width}; it must be 320 or 600, and hold gauge {max(flows)}")
    years = math.ceil(max(map(len, flows.values())) / 12)
    table = np.zeros((12 * years, width), "<i4")  # [month, gauge]
    for number, values in flows.items():
        table[: len(values), number - 1] = values
    return table.tobytes()


def _sites_by_gauge(scenarios: Scenarios, gauges: Mapping[str, int]) -> dict[int, SitePaths]:
    """Return the series to write, by gauge number.

    Every series needs a number. A total beside its members is written only if it has one, as the flow at the
    foot of a cascade does.
    """
    names = [site.name for site in scenarios.series]
    if unknown := [name for name in gauges if name not in names]:
        raise ForecastError(f"gauge: no series here is named {unknown[0]!r}; the names are {names[:20]}")
    distinct = {site.name for site in scenarios.distinct}
    by_gauge: dict[int, SitePaths] = {}
    for site in scenarios.series:
        leading_number = re.match(r"[0-9]+(?![0-9]|[.,][0-9])", site.name)
        number = gauges.get(site.name, int(leading_number[0]) if leading_number else None)
        if number is None and site.name not in distinct:
            continue
        if number is None or not 1 <= number <= WIDTHS[-1]:
            raise ForecastError(
                f"{site.name!r} has no gauge number from 1 to {WIDTHS[-1]}; start its name with one, as in "
                f"'266 ITAIPU', or give one, as in gauge={site.name}:266, or pick other series"
            )
        if by_gauge.setdefault(number, site) is not site:
            raise ForecastError(
                f"{by_gauge[number].name!r} and {site.name!r} are both gauge {number}; renumber one"
            )
    return by_gauge


def _monthly_flows(site: SitePaths, path: int) -> tuple[int, Floats]:
    """Return the history's first month, counted from January 1970, and the rounded flows, [month].

    The flows are the history as it was sent and then the path. A gap takes its calendar month's mean.
    """
    grid, positions = site.slots()
    if grid.step != Step(unit="month", size=1):
        raise ForecastError(f"VAZOES.DAT holds months, but {site.name!r} has steps of {grid.step}")
    history = (site.history if site.readings is None else site.readings).astype(float)
    known = np.isfinite(history)
    for gap in np.flatnonzero(~known):
        same_month = history[gap % 12 :: 12][known[gap % 12 :: 12]]
        if len(same_month):
            history[gap] = same_month.mean()
        else:
            history[gap] = history[known].mean() if known.any() else 0
    values = np.rint(np.append(history, site.paths[path]))
    if np.abs(values).max() > np.iinfo(np.int32).max:
        raise ForecastError(f"{site.name!r} passes the largest 32-bit integer; send flows in m3/s")
    return int(grid.step.count(grid.times(positions[:1]))[0]) - len(history), values
