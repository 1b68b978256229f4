"""Words that files use, in English, Portuguese and Spanish, and the months in German too."""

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
_FILLER = re.compile(
    r"utc|gmt|local|of|de|do|da|del|num|number|nu|din|ref|referencia|medicao|end|ending|start|excel|"
    r"settlement|trading|delivery|operating|oper|opr|beginning|stamp|water|hidrologico|\d+"
)
_IDENTIFIER = re.compile(
    r"\b(id|ids|key|code|cod|codigo|name|nome|nom|nombre|series|serie|item|station|estacao|estacion|gauge|"
    r"posto|site|plant|usina|planta|subsistema|subsystem|region|regiao|zone|country|uf|ticker)\b"
)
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
SUMMARY = re.compile(
    r"(grand |sub ?)?(tota(l|ls|is|les)|sum|soma|suma|mean|average|avg|med|medi[ao]s?|promedio|median|"
    r"mlt|m(in|ax)(im[aou][ms]?)?|std|desvio|count)\b"
)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower case, without accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def bare_label(text: str) -> str:
    """Without what slips into a key by accident: case, accents, punctuation, spaces and footnote marks."""
    unmarked = re.sub(r"[¹²³⁴-⁹]+$", "", text) if len(text) > 3 else text
    return re.sub(r"(?:[\s.,;:*†‡'\"`\xb4_]|(?<=.)-)+", " ", fold(unmarked)).strip() or text


def words(name: str) -> list[str]:
    """The words of a column's name, whether it is written with spaces, snake_case or CamelCase."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def month_number(text: str) -> int:
    """From 1; 0 if the text is not a month's name."""
    return _MONTH_NUMBERS.get(fold(text).rstrip("."), 0)


def count_months(cells: Iterable[str]) -> int:
    return sum(bool(month_number(cell)) for cell in cells)


def time_role(name: str) -> str | None:
    """Which part of a time a column's name announces, if any."""
    bare = re.sub(r"\(.*|\[.*", "", name)
    roles = {_ROLE_OF.get(word) for word in words(bare) if not _FILLER.fullmatch(word)}
    if not roles or None in roles:
        return None
    return roles.pop() if len(roles) == 1 else "date"


def is_remark(line: str) -> bool:
    """A source, a footnote or a unit, which is no title."""
    return bool(
        re.match(r"[*†‡(\[]|(sources?|fontes?|fuentes?|not[ae]s?|obs|units?|unidades?)\b", fold(line))
    )


def names_a_start(name: str) -> bool:
    return bool(re.search(r"\b(start|begin|from\b|inici|von\b)", " ".join(words(name))))


def names_an_end(name: str) -> bool:
    """`Hour Ending`, `HE` and `period_end` do."""
    pattern = r"\b(he|(hour|interval|period)?end(ing|ed|time)?|fim|fin)\b"
    return bool(re.search(pattern, " ".join(words(name)))) and not names_a_start(name)


def names_an_identifier(name: str) -> bool:
    """`station` and `cod_posto` do; `station 2`, `plant output` and `quality code` do not."""
    parts = words(name)
    marked = [word for word in parts if _IDENTIFIER.fullmatch(word)]
    if not marked or re.search(r"\d|qual|flag|status|weather|day|dia\b|month|mes\b", " ".join(parts)):
        return False
    return (
        len(marked) == len(parts) or parts[0] in ("id", "cod", "codigo", "nom") or parts[-1] in ("id", "no")
    )
