"""Public holidays by country or region."""

from collections.abc import Iterable
from datetime import date

import holidays

# Days off that the package lists as optional, though most workplaces close and load falls with them.
_WIDELY_KEPT = {"BR": ("Carnival", "Corpus Christi")}


def _calendar(code: str, years: Iterable[int], category: str = "public") -> holidays.HolidayBase:
    country, _, region = code.partition("-")
    return holidays.country_holidays(country, region or None, years, language="en_US", categories=category)


def check_calendar(code: str) -> str:
    code = code.strip().upper()
    try:
        if code[:2].isalpha() and len(code.partition("-")[0]) in (2, 3):
            _calendar(code, [])
            return code
    except (NotImplementedError, ValueError, TypeError):
        pass
    raise ValueError(f"{code!r} is not a known calendar; use an ISO 3166 code such as BR or AU-VIC")


def holiday_dates(code: str, first_year: int, last_year: int) -> list[date]:
    years = range(first_year, last_year + 1)
    dates = list(_calendar(code, years))
    if names := _WIDELY_KEPT.get(code.partition("-")[0]):
        optional = _calendar(code, years, "optional")
        dates += [day for name in names for day in optional.get_named(name)]
    return dates
