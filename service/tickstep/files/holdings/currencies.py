"""Currencies, as files write them and as markets quote them."""

import re

# The market quotes a pair with the earlier of the two first: EURUSD, USDJPY.
_IN_ORDER = (
    "EUR GBP AUD NZD USD CAD CHF SGD NOK SEK DKK PLN CZK HUF RON TRY ILS ZAR MXN BRL CNY CNH HKD TWD THB MYR "
    "PHP INR AED SAR QAR KWD EGP RUB ISK CLP COP PEN ARS JPY KRW IDR VND"
)
_BY_PRECEDENCE = _IN_ORDER.split()
CODES = frozenset(_BY_PRECEDENCE)
HUNDREDTHS = {"GBX": "GBP", "GBp": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
_SIGNS = {"€": "EUR", "₹": "INR", "US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "HK$": "HKD"}
_SPELT = {"$": "USD", "£": "GBP", "EURO": "EUR", "RMB": "CNY"}
_AMOUNT = re.compile(r"[-+−()\d.,'’\s]")


def currency_in(cell: str) -> str | None:
    """The one that a cell such as `EUR` or `USD 12.50` leaves no doubt of."""
    mark = _AMOUNT.sub("", cell)
    return mark if mark in CODES or mark in HUNDREDTHS else _SIGNS.get(mark)


def currency_named(cell: str) -> str | None:
    """For a cell that is known to hold one."""
    code = cell.upper()
    return currency_in(cell) or _SPELT.get(code) or (code if re.fullmatch("[A-Z]{3,4}", code) else None)


def pair_of(one: str, other: str) -> tuple[str, str]:
    """In the order of its usual symbol."""

    def rank(code: str) -> float:
        return _BY_PRECEDENCE.index(code) if code in CODES else _BY_PRECEDENCE.index("JPY") - 0.5

    return (one, other) if rank(one) <= rank(other) else (other, one)
