"""Public holidays by country or region."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache

import holidays

# Days off that the package lists as optional, though most workplaces close and load falls with them.
_WIDELY_KEPT = {"BR": ("Carnival", "Corpus Christi")}


def _calendar(code: str, years: Iterable[int], category: str = "public") -> holidays.HolidayBase:
    country, _, region = code.partition("-")
    return holidays.country_holidays(country, region or None, years, language="en_US", categories=category)


def check_calendar(code: str) -> str:
    """The code as the holidays package spells it, whatever the case that it came in."""
    country, _, region = code.strip().partition("-")
    country = country.upper()
    try:
        known = _calendar(country, []) if country.isalpha() and len(country) in (2, 3) else None
    except (NotImplementedError, ValueError, TypeError):
        known = None
    if known is None:
        raise ValueError(f"{code!r} is not a known calendar; use an ISO 3166 code such as BR or AU-VIC")
    if not region:
        return country
    spellings = {name.casefold(): name for name in (*known.subdivisions_aliases, *known.subdivisions)}
    spelt = f"{country}-{spellings.get(region.casefold(), region.upper())}"
    with suppress(NotImplementedError):
        _calendar(spelt, [])
        return spelt
    regions = f", or with one of {', '.join(known.subdivisions)}" if known.subdivisions else ""
    raise ValueError(f"{code!r} is not a known calendar; use {country} alone{regions}")


@lru_cache(maxsize=64)
def holiday_dates(code: str, first_year: int, last_year: int) -> tuple[date, ...]:
    """Return the days off in these years. They are cached, since every series of a request asks for them."""
    years = range(first_year, last_year + 1)
    dates = list(_calendar(code, years))
    if names := _WIDELY_KEPT.get(code.partition("-")[0]):
        optional = _calendar(code, years, "optional")
        dates += [day for name in names for day in optional.get_named(name)]
    return tuple(dates)
