"""What marks a row as cash, a total, a short or a derivative."""

import re
from collections.abc import Iterable

from tickstep.files.holdings.currencies import CODES
from tickstep.files.holdings.headings import keys
from tickstep.files.vocabulary import folded, words

LONGS = keys("long l buy bought b kauf lång achat +")
SHORTS = keys("short s sh sell sold sellshort shortsell soldshort verkauf leerverkauf kort vente")

YES, NO = keys("yes y true x 1 ja short"), keys("no n false 0 nein")

_TOTALS = keys("total totals subtotal sum summe gesamt gesamtwert totale totaal totalt итого 合计 合計")
_OF_TOTALS = _TOTALS | keys(
    "grand sub account accounts portfolio positions holdings all net market value assets of for long short "
    "stocks equities equity bonds options futures funds securities investments depot"
)
_CASH = keys(
    "cash dollar dollars euro euros sterling yen franc krona krone currency sweep deposit deposits liquidity "
    "liquidität bargeld guthaben verrechnungskonto liquidités espèces efectivo liquidità kassa 现金 現金"
)
_OF_CASH = (
    _CASH
    | {code.lower() for code in CODES}
    | keys(
        "and or other us u s canadian australian hong kong new zealand singapore taiwan swiss japanese "
        "pound swedish danish norwegian balance balances equivalent equivalents investments fund "
        "ftx collateral margin margins available settled unsettled free core position bank insured program "
        "british alternatives account net foreign base total"
    )
)
_MONEY_MARKET = re.compile(
    r"(?i)money ?(?:market|mkt)|\bmmf\b|\bsweep\b|cash (?:reserves|mgmt|management)|geldmarkt|^cash ?[&(-]"
)
_CASH_TICKER = re.compile(
    r"(?i)\w+\*\*|[A-Z]{3}XX|\$+CASH\w*|CASH[_: -]\w+|\w+[_: -]CASH|CUR:\w+|\w{3} CURNCY"
)
# Of these, no share that people often hold has the same ticker. NOK is Nokia, and COP is ConocoPhillips.
_PLAINLY_CASH = keys("cash usd eur gbp chf jpy cad aud nzd hkd sgd cny inr sek dkk")
_PARKED = keys("cash money deposit government govt treasury trsy liquidity reserves fund")  # if priced at 1
_SECURITIES = keys("equity equities stock stocks stk etf etfs share shares aktie common")
_OPTION = re.compile(r"\d{6} ?[CP] ?\d|\d (?:[CP]|(?i:call|put))$|\b(?i:call|put) \$?\d")
_DETAILS = keys("account page rows records count generated exported printed created downloaded source as")


def is_like_ticker(cell: str) -> bool:
    if " " not in cell:
        return len(cell) <= 24 and (cell.upper() == cell or (cell.islower() and len(cell) <= 6))
    return bool(
        re.fullmatch(r"[A-Z\d./]{1,8}(?: [A-Z]{1,2})?(?: (?i:equity))?", cell) or _OPTION.search(cell)
    )


def is_detail(symbol: str) -> bool:
    """Such as `Page` or `Account number:`, with a number beside it."""
    is_worded = not symbol.isupper() and not _DETAILS.isdisjoint(words(symbol)[:1])
    return is_worded or symbol.startswith("#") or symbol.endswith(":")


def is_only_total(label: str) -> bool:
    said = set(words(label))
    return bool(said & _TOTALS) and said <= _OF_TOTALS


def is_total(label: str, *, has_price: bool) -> bool:
    said = words(label)
    if not set(said) & _TOTALS or label == "SUM":  # a ticker
        return False
    return is_only_total(label) or (not has_price and bool({said[0], said[-1]} & _TOTALS))


def is_cash(symbol: str, name: str, kinds: Iterable[str], currency: str, prices: list[float]) -> bool:
    kinds = list(kinds)
    if any(_says_cash(kind) or folded(kind) in ("forex", "fx") for kind in kinds):
        return not re.fullmatch(r"[A-Z]{3}[./]?[A-Z]{3}", symbol) or symbol[:3] not in CODES  # a pair is held
    if _CASH_TICKER.fullmatch(symbol) or (not is_like_ticker(symbol) and _says_cash(symbol)):
        return True
    if any(set(words(kind)) & _SECURITIES for kind in kinds):
        return False
    if _says_cash(name) and name != symbol and (not prices or min(prices) < 2 or _MONEY_MARKET.search(name)):
        return True
    if set(prices) == {1} and (not symbol or set(words(name)) & _PARKED):
        return True
    if symbol.upper() in CODES or folded(symbol) == "cash":
        is_bare = name in ("", symbol) and folded(symbol) in _PLAINLY_CASH and min(prices, default=1) < 2
        return is_bare or 1 in prices or (symbol == currency and not name)
    return False


def _says_cash(text: str) -> bool:
    said = set(words(text))
    return bool(said & _CASH and said <= _OF_CASH) or bool(_MONEY_MARKET.search(text))


def is_future(kinds: Iterable[str]) -> bool:
    said = {word for kind in kinds for word in words(kind)}
    return bool(said & {"future", "futures", "fut", "cfd", "cfds"}) and not said & {"option", "options"}


def is_option(symbol: str, kinds: Iterable[str]) -> bool:
    said = {word for kind in kinds for word in words(kind)}
    return bool(said & {"option", "options", "opt", "fop", "call", "put"} or _OPTION.search(symbol))


def side_of_section(title: str) -> int | None:
    """−1 under a title such as `Short positions`, and 1 under `Longs`."""
    said = set(words(title)) - keys("open positions position holdings stock stocks equities securities book")
    return (
        -1 if said and said <= {"short", "shorts", "sold"} else 1 if said in ({"long"}, {"longs"}) else None
    )
