"""The config of a book that holds what a file lists."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from tickstep.files.holdings.currencies import pair_of
from tickstep.files.holdings.results import Holdings
from tickstep.problems import Invalid, quoted


def book_config(
    holdings: Holdings, currency: str | None = None, rates: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """A daily book in `currency`. `rates` has the symbols of other currencies, where not the usual ones."""
    currency = currency or _likeliest_currency(holdings)
    instruments, fx = {}, {}
    for each in holdings.taken:
        terms: dict[str, Any] = {"multiplier": each.multiplier} if each.multiplier != 1 else {}
        if each.margined:
            terms["margined"] = True
        if currency and each.currency and each.currency != currency:
            terms["currency"] = each.currency
            fx[each.currency] = _rate(each.currency, currency, (rates or {}).get(each.currency))
        if terms:
            instruments[each.symbol] = terms
    if unused := sorted((rates or {}).keys() - fx.keys()):
        raise Invalid(f"the book needs no rate for {quoted(unused[0])}; it needs {', '.join(fx) or 'none'}")
    optional = {"instruments": instruments, "currency": currency, "fx": fx}
    config = {"kind": "var", "positions": holdings.positions, "horizon": "1d"}
    return config | {field: value for field, value in optional.items() if value}


def book_notes(config: Mapping[str, Any]) -> list[str]:
    """Which rates the book must be sent, and which way round."""
    notes = []
    for code, rate in (config.get("fx") or {}).items():
        unit, price = (config["currency"], code) if rate.get("inverted") else (code, config["currency"])
        notes.append(
            f"Positions in {code} need ticks of {quoted(rate['symbol'])}: the price of 1 {unit} in {price}."
        )
    return notes


def _likeliest_currency(holdings: Holdings) -> str | None:
    counts = Counter(each.currency for each in holdings.taken)
    if set(counts) == {None}:
        return None  # the currency of the file's values need not be that of the prices
    if holdings.currency or None in counts:  # a file that names only some names the foreign ones
        return holdings.currency or "USD"
    return max(counts, key=lambda code: (counts[code], code == "USD"))


def _rate(foreign: str, own: str, symbol: str | None) -> dict[str, Any]:
    symbol = symbol or "".join(pair_of(foreign, own))
    is_inverted = symbol.startswith("1/") or own + foreign in re.sub("[^A-Z]", "", symbol.upper())
    return {"symbol": symbol.removeprefix("1/")} | ({"inverted": True} if is_inverted else {})
