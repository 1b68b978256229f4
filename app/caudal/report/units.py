"""What a series' unit says about it. Its name is never asked."""

import re
import unicodedata

_WATER = re.compile(r"([hkd]?m3|ft3|l|ml|gl)(/\w+|s-1)|k?cfs|cms|cumecs?|[hk]m3|[mtk]?af")
_POWER = re.compile(r"([kmgt]?)w(med|m[eé]dios?|avg|h/h)?")
_ENERGY = re.compile(r"([kmgt]?)wh")
_PREFIXES = ("", "k", "M", "G", "T")


def _plain(unit: str | None) -> str:
    return re.sub(r"[\s^.]", "", unicodedata.normalize("NFKC", unit or "")).lower()


def is_water(unit: str | None) -> bool:
    return bool(_WATER.fullmatch(_plain(unit)))


def is_power(unit: str | None) -> bool:
    return bool(_POWER.fullmatch(_plain(unit)))


def energy_unit(unit: str | None, largest: float) -> tuple[str, float] | None:
    """For energies up to `largest` of a series in a unit of power or energy: a unit, and their divisor."""
    match = _POWER.fullmatch(_plain(unit)) or _ENERGY.fullmatch(_plain(unit))
    if match is None:
        return None
    given = chosen = [prefix.lower() for prefix in _PREFIXES].index(match[1])
    while largest >= 1e4 * 1000 ** (chosen - given) and chosen + 1 < len(_PREFIXES):
        chosen += 1
    return f"{_PREFIXES[chosen]}Wh", 1000 ** (chosen - given)
