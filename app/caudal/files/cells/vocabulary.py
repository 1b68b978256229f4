"""The words that files use for times, identifiers, gaps, units and totals.

They are in English, Portuguese and Spanish, and the months are in German too. Most are written as `fold`
returns them, in lower case and without accents.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_MONTHS = [
    "january janeiro enero januar",
    "february fevereiro febrero februar",
    "march marco marzo marz mrz",
    "april abril",
    "may maio mayo",
    "june junho junio",
    "july julho julio",
    "august agosto",
    "september setembro septiembre setiembre",
    "october outubro octubre oktober",
    "november novembro noviembre",
    "december dezembro diciembre dezember",
]
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in (3, 4, None)
}
# For each part of a time, these are the words that name its column.
_ROLES = {
    "year": "year yr yyyy ano anio anos years",
    "month": "month mon mo mm mes meses months",
    "quarter": "quarter qtr trimestre",
    "week": "week semana weekday dayofweek",
    "day": "day dy dd dia",
    "day_of_year": "doy dayofyear",
    "hour": "hour hr hh he hora horario hours hhmm horas hourending",
    "interval": "interval intervalo",
    "minute": "minute minuto mn",
    "date": "date data fecha datetime timestamp time ds dt tempo tiempo period periodo instante datahora "
    "competencia yearmonth anomes mesano yyyymm yyyymmdd epoch unix",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
# These words may accompany those above without changing the column's role, as in "delivery date UTC".
_FILLER = re.compile(
    r"utc|gmt|local|of|de|do|da|del|num|number|nu|din|ref|referencia|medicao|end|ending|start|excel|"
    r"settlement|trading|delivery|operating|oper|opr|beginning|stamp|water|hidrologico|\d+"
)
# These words name a column that tells which series a row belongs to.
_IDENTIFIER = re.compile(
    r"\b(id|ids|key|code|cod|codigo|name|nome|nom|nombre|series|serie|item|station|estacao|estacion|gauge|"
    r"posto|site|plant|usina|planta|subsistema|subsystem|region|regiao|zone|country|uf|ticker)\b"
)
# This matches the shapes of markers of a missing value, and of spreadsheet errors such as #DIV/0!.
MISSING = re.compile(
    r"n[/.]?[ade]\.?|<na>|nan|nat|null|none|nil|missing|s/[di]|[-+]?inf(inity)?|[-.?*_\u2013\u2014]+|"
    r"#[a-z/9]+[!?]|#n/[ad]|#{3,}",
    re.IGNORECASE,
)
YEAR = re.compile(r"(?<![0-9])(?:1[89]|2[01])[0-9]{2}(?![0-9])")
UNIT = re.compile(
    r"[kmgt]?(w|wh|va|var)( ?(med|medio|avg|mes))?|[hkcm]?m[23]?(/[shd])?|[lw]/\w+|cfs|%|[°º].?|"
    r"deg ?[cf]?|[kh]?pa|mb(ar)?|kg|(r?\$|€|£|usd|eur|brl)(/\w+)?"
)
# This matches the label of a row or a column that summarises the others.
SUMMARY = re.compile(
    r"(grand |sub ?)?(tota(l|ls|is|les)|sum|soma|suma|mean|average|avg|med|medi[ao]s?|promedio|median|"
    r"mlt|m(in|ax)(im[aou][ms]?)?|std|desvio|count)\b"
)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Return the text in lower case and without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def bare_label(text: str) -> str:
    """Return a label without its case, accents, punctuation, extra spaces and footnote marks.

    Labels that differ only in those are probably one label, typed in different ways.
    """
    unmarked = re.sub(r"[¹²³⁴-⁹]+$", "", text) if len(text) > 3 else text
    return re.sub(r"(?:[\s.,;:*†‡'\"`\xb4_]|(?<=.)-)+", " ", fold(unmarked)).strip() or text


def words(name: str) -> list[str]:
    """Return the folded words of a column's name, whether it has spaces, snake_case or CamelCase."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def month_number(text: str) -> int:
    """Return the number, from 1 to 12, of a month's name or abbreviation, or 0 for any other text."""
    return _MONTH_NUMBERS.get(fold(text).rstrip("."), 0)


def count_months(cells: Iterable[str]) -> int:
    """Return how many of the cells are names of months."""
    return sum(bool(month_number(cell)) for cell in cells)


def time_role(name: str) -> str | None:
    """Return the part of a time that a column's name stands for, such as "year" or "hour", or else None.

    A name of several parts, such as "year month", gives "date". Anything from a bracket on is ignored.
    """
    bare = re.sub(r"\(.*|\[.*", "", name)
    roles = {_ROLE_OF.get(word) for word in words(bare) if not _FILLER.fullmatch(word)}
    if not roles or None in roles:
        return None
    return roles.pop() if len(roles) == 1 else "date"


def is_remark(line: str) -> bool:
    """Return whether a line gives a source, a footnote or a unit, and so is not the table's title."""
    return bool(
        re.match(r"[*†‡(\[]|(sources?|fontes?|fuentes?|not[ae]s?|obs|units?|unidades?)\b", fold(line))
    )


def names_a_start(name: str) -> bool:
    """Return whether a column's name says that it holds the start of each interval, as `start_time` does."""
    return bool(re.search(r"\b(start|begin|from\b|inici|von\b)", " ".join(words(name))))


def names_an_end(name: str) -> bool:
    """Return whether a column's name says that it holds the end of each interval, as `Hour Ending` does."""
    pattern = r"\b(he|(hour|interval|period)?end(ing|ed|time)?|fim|fin)\b"
    return bool(re.search(pattern, " ".join(words(name)))) and not names_a_start(name)


def names_an_identifier(name: str) -> bool:
    """Return whether a column's name says that it tells which series each row belongs to.

    `station` and `cod_posto` do, but `station 2`, `plant output` and `quality code` do not.
    """
    parts = words(name)
    marked = [word for word in parts if _IDENTIFIER.fullmatch(word)]
    if not marked or re.search(r"\d|qual|flag|status|weather|day|dia\b|month|mes\b", " ".join(parts)):
        return False
    return (
        len(marked) == len(parts) or parts[0] in ("id", "cod", "codigo", "nom") or parts[-1] in ("id", "no")
    )
