"""One calendar date, in any of its spellings."""

import re
from datetime import date

from tickstep.files.questions import Dates
from tickstep.files.vocabulary import folded, words

ORDERS: tuple[Dates, ...] = ("day-first", "month-first", "year-first")

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in words(names)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_FILLER = re.compile(
    r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}|mo|di|mi|do|fr|sa|so|st|nd|rd|th|de|of|at|t|"
    + "|".join(map(folded, "年月日년월일"))
)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_EPOCH = date(1970, 1, 1)
_YEARS = range(1685, 2262)  # what nanoseconds in 64 bits can hold


def days_since_epoch(text: str, order: Dates) -> int | None:
    """`order` matters only where the text leaves it open. None if it is no date."""
    if len(text) > 64:
        return None
    tokens = [token for word in words(text) for token in _TOKEN.findall(word) if not _FILLER.fullmatch(token)]
    try:
        year, month, day = _parts(tokens, order)
        if len(year) == 2:
            year = str(2000 + int(year) - 100 * (2000 + int(year) > date.today().year + 1))
        return (date(int(year), int(month), int(day)) - _EPOCH).days if int(year) in _YEARS else None
    except (ValueError, OverflowError):
        return None


def _parts(tokens: list[str], order: Dates) -> tuple[str, str, str]:
    named = [token for token in tokens if token in _MONTHS]
    if len(named) == 1:
        rest = [token for token in tokens if token not in _MONTHS]
        day, year = ["1", *rest] if len(rest) == 1 and len(rest[0]) == 4 else rest
        return (day, str(_MONTHS[named[0]]), year) if len(day) == 4 else (year, str(_MONTHS[named[0]]), day)
    if len(tokens) == 1 and len(tokens[0]) == 8:
        return tokens[0][:4], tokens[0][4:6], tokens[0][6:]
    if len(tokens) == 2 and len(tokens[0]) == 4:
        return tokens[0], tokens[1], "1"
    first, second, third = tokens
    if len(first) == 4 or (order == "year-first" and len(third) < 4):
        return first, second, third
    if order == "year-first":
        raise ValueError(third)
    return (third, second, first) if order == "day-first" else (third, first, second)
