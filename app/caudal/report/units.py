"""This module tells from a series' unit whether it is water, power or energy. Its name is never used."""

import re
import unicodedata

_WATER = re.compile(r"([hkd]?m3|ft3|l|ml|gl)(/\w+|s-1)|k?cfs|cms|cumecs?|[hk]m3|[mtk]?af")
_POWER = re.compile(r"([kmgt]?)w(med|m[eé]dios?|avg|h/h)?")
_ENERGY = re.compile(r"([kmgt]?)wh")
_PREFIXES = ("", "k", "M", "G", "T")


def _normalised(unit: str | None) -> str:
    """Return the unit in lower case, without spaces, dots, carets or superscripts."""
    return re.sub(r"[\s^.]", "", unicodedata.normalize("NFKC", unit or "")).lower()


def is_water(unit: str | None) -> bool:
    """Return whether the unit is a flow or volume of water, such as m3/s, cfs or hm3."""
    return bool(_WATER.fullmatch(_normalised(unit)))


def is_power(unit: str | None) -> bool:
    """Return whether the unit is one of power, such as MW or MWmed."""
    return bool(_POWER.fullmatch(_normalised(unit)))


def energy_unit(unit: str | None, largest: float) -> tuple[str, float] | None:
    """Return a convenient unit for the series' energies, and the number to divide them by to get it.

    `largest` is the largest energy, with the series' own prefix: MWh for a series in MW. The unit keeps it
    below 10,000 if it can. The result is None unless `unit` is one of power or energy.
    """
    match = _POWER.fullmatch(_normalised(unit)) or _ENERGY.fullmatch(_normalised(unit))
    if match is None:
        return None
    given = [prefix.lower() for prefix in _PREFIXES].index(match[1])
    chosen = given
    while largest >= 1e4 * 1000 ** (chosen - given) and chosen + 1 < len(_PREFIXES):
        chosen += 1
    return f"{_PREFIXES[chosen]}Wh", 1000 ** (chosen - given)
