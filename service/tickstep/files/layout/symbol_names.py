"""Symbols in the name of a file or of a column."""

import re
from collections.abc import Iterable, Sequence

from tickstep.files.vocabulary import ADJUSTED, CLOSES, KNOWN, folded, key, words

_ENDINGS = re.compile(r"(?i)(?:\.(?:csv|tsv|txt|dat|json|jsonl|ndjson|parquet|xlsx|gz|zip))+$")
_COPY = re.compile(r" ?\(\d+\)$")  # as a browser names a second download
_QUALIFIED = re.compile(
    r"(?i)(?:adj(?:usted)?[ ._]?)?(?:close|price)[ ._]+\(?(?P<after>.+?)\)?"
    r"|(?P<before>.+)[ ._](?:close|adjusted)"
)
# What a file's name may say beside its symbol. Any other word could make it another symbol, as in BRK-B.
_FILLER = re.compile(
    r"\d{4,}|\d\d|\d+(?:m|min|h|d)|[mhd]\d+|us|historical|historicaldata|history|data|prices?|stock|quotes?|daily"
    r"|hourly|intraday|eod|closes?|bars|adjusted|download|export|equity"
)


def stem_of(title: str) -> str:
    return _COPY.sub("", _ENDINGS.sub("", title))


def symbol_in_title(title: str, symbols: Sequence[str]) -> str | None:
    """`IBM.csv`, `ibm_us_d.csv` and `IBM Historical Data.csv` are all IBM's."""
    stem = stem_of(title)
    if stem in symbols:
        return stem
    said = words(re.sub(r"(?i)_us_d$|=X$", "", stem))
    for size in range(len(said), 0, -1):
        runs = {
            "".join(said[at : at + size])
            for at in range(len(said) - size + 1)
            if all(map(_FILLER.fullmatch, said[:at] + said[at + size :]))
        }
        if found := [symbol for symbol in symbols if folded(symbol) in runs | {folded(stem)}]:
            return found[0] if len(found) == 1 else None
    return None


def symbols_in_headings(columns: Iterable[str]) -> list[str]:
    """Of a file with a column of prices for each symbol: `IBM`, `Close (IBM)` or `IBM.Close`."""
    names = [name for name in columns if not name.startswith("column ")]
    matches = [match for name in names if (match := _QUALIFIED.fullmatch(name))]
    found = [match["after"] or match["before"] for match in matches] or names
    if are_bars(found):
        return []
    # LOW and OPEN are symbols too.
    return [name for name in dict.fromkeys(found) if name.isupper() or key(name) not in KNOWN]


def are_bars(columns: Iterable[str]) -> bool:
    keys = set(map(key, columns))
    return "high" in keys and bool(keys & {"low", "open", *CLOSES, *ADJUSTED})
