"""This module draws forecasts with matplotlib, which is an optional dependency."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from caudal.client import alerts, frames
from caudal.client.errors import CaudalError, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_UNNAMED_SERIES = 8  # drawn when the caller names none
_COLOUR = "#1f6fb2"
_BAND_OPACITY = 0.16
_MAX_BANDS = 3
_PANEL_INCHES = (10, 3.2)


def plot(forecasts: list[frames.Json], zones: frames.Zones, names: list[str], ax: Axes | None) -> Any:
    """Draw the named series and totals, or the first few, each in a panel of its own.

    Return the `Axes` if there is one panel, and otherwise an array of them, [series].
    """
    by_name = {one["name"]: one for one in forecasts}
    if unknown := [name for name in names if name not in by_name]:
        raise InputError(
            f"No series named {unknown[0]!r} has a forecast; the names are {list(by_name)[:20]}."
        )
    chosen = [by_name[name] for name in names] or forecasts[:MAX_UNNAMED_SERIES]
    if ax is not None and len(chosen) > 1:
        raise InputError(f"ax takes one series; name it, as in plot({chosen[0]['name']!r}, ax=ax).")
    if not names and len(chosen) < len(forecasts):
        alerts.warn(
            [(None, f"The first {len(chosen)} of {len(forecasts):,} series are drawn; name the others.")]
        )
    panels = _new_panels(len(chosen)) if ax is None else [ax]
    for panel, forecast in zip(panels, chosen, strict=True):
        _draw(panel, forecast, zones)
    return panels[0] if len(chosen) == 1 else panels


def _new_panels(count: int) -> Any:
    """Return the axes, [panel], of a new figure with one panel above another."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise CaudalError("plot() needs matplotlib; install it with `pip install matplotlib`.") from None
    width, height = _PANEL_INCHES
    _, axes = pyplot.subplots(count, figsize=(width, height * count), squeeze=False, layout="constrained")
    return axes[:, 0]


def _draw(ax: Axes, forecast: frames.Json, zones: frames.Zones) -> None:
    """Draw the recent history, the point forecast and its bands, on the series' own clock."""
    import numpy as np
    from matplotlib import dates

    horizon = len(forecast["point"])
    history = forecast.get("history") or {"timestamps": [], "values": []}  # A total has none.
    past = len(history["values"])
    times: Any = np.arange(1 - past, horizon + 1)
    if forecast["timestamps"]:
        stamps = history["timestamps"] + forecast["timestamps"]
        times = frames.times_of(forecast | {"timestamps": stamps}, len(stamps), zones)

    if past:
        ax.plot(times[:past], np.array(history["values"], float), color="0.25", linewidth=1, label="History")
    ahead = times[past:]
    marker = "o" if horizon == 1 else None
    ax.plot(ahead, forecast["point"], color=_COLOUR, marker=marker, label="Forecast")
    for depth, (low, high) in enumerate(_bands(list(forecast["quantiles"])), start=1):
        edges = (forecast["quantiles"][low], forecast["quantiles"][high])
        label = f"{100 * float(low):g}% to {100 * float(high):g}%"
        # A band of one step has no area, so it is drawn as a thick line.
        shade: dict[str, Any] = {"color": _COLOUR, "linewidth": 8 if horizon == 1 else 0}
        ax.fill_between(ahead, *edges, alpha=_BAND_OPACITY, **shade)
        # The bands overlap, so each one's key in the legend has the shade of all those beneath it.
        ax.fill([], [], alpha=1 - (1 - _BAND_OPACITY) ** depth, label=label, **shade)

    if forecast["timestamps"]:
        zone = times.tz
        locator = dates.AutoDateLocator(zone)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
        ax.set_xlabel(str(zone or ""))
    else:
        ax.set_xlabel("Step")
    ax.set_title(forecast["name"], loc="left", parse_math=False)
    ax.set_ylabel(forecast.get("unit") or "", parse_math=False)
    ax.grid(alpha=0.25)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _bands(levels: list[str]) -> list[tuple[str, str]]:
    """Return the (lower, upper) levels of the widest bands, pairing the quantiles from the outside in."""
    ordered = sorted(levels, key=float)
    return list(zip(ordered[: len(ordered) // 2], reversed(ordered), strict=False))[:_MAX_BANDS]
