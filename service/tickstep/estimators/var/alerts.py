"""Alerts in words: what was seen, and what to do."""

import math
from typing import Any

import numpy as np

from tickstep.estimators.var.book.borrowing import ENOUGH_MOVES
from tickstep.problems import quoted
from tickstep.runtime.kind import State
from tickstep.runtime.times import format_times

_UNITS = (("days", 86_400.0), ("hours", 3_600.0), ("minutes", 60.0), ("seconds", 1.0), ("milliseconds", 1e-3))


def of_tracker(code: str, state: State, var: float, limit: float | None) -> dict[str, Any]:
    ledger = state["ledger"][0]
    if code == "over_limit":
        detail = f"VaR is {var:.6g}, above the limit of {limit:.6g}. Reduce the risk, or change the limit."
        return _alert(code, None, ledger["over_since"], detail)
    if code == "time_jump":
        period = state["period"][0]
        detail = (
            f"A tick dated {_shown(period['jump_from'])} was ahead of those that followed, so the clock was "
            "taken back. A loss or two around then may be off. Check the feed's times and their zone."
        )
        return _alert(code, None, period["jump_since"], detail)
    detail = (
        f"Data came about {_duration(ledger['spacing_was'])} apart, and now come about "
        f"{_duration(ledger['spacing_now'])} apart. Each datum is one loss, so VaR now mixes the two. "
        'Create a tracker of prices with a "horizon", or keep one tracker for each spacing.'
    )
    return _alert(code, None, ledger["spacing_since"], detail)


def of_symbol(code: str, state: State, index: int, symbol: str | None, like: str | None) -> dict[str, Any]:
    watch, period = state["watches"][index], state["period"][0]
    name = "The price" if symbol is None else quoted(symbol)
    joined = (watch["joined_at"] or period["first_at"]) if period["has_clock"] else None
    if code == "unpriced":
        effect = "what depends on it is left out" if period["has_started"] else "the book waits for it"
        since, detail = joined, f"{name} has no price, so {effect}. Send it a tick, or check its spelling."
    elif code == "zero_price":
        since = watch["zero_since"]
        detail = (
            f"{name} moved between {watch['good']:.6g} and 0. That stands, as it may be a write-off, but "
            'it is not learnt. If this feed sends 0 for no quote, set "zero_is_no_quote": true.'
        )
    elif code == "suspected_split":
        since, ratio = watch["suspect_since"], watch["suspect"]
        split = "3 for 2" if ratio == 1.5 else f"{ratio:g} for 1" if ratio > 1 else f"1 for {1 / ratio:g}"
        detail = (
            f"{name} jumped as in a split of {split}, but no tick said so. The move stands as a loss or a "
            'gain, and VaR will be off for some dozens of losses. Send "split" with such a tick, or use '
            "adjusted prices."
        )
    elif code == "check_quantity":
        since = watch["check_since"]
        detail = (
            f"A split of {watch['split']:g} multiplied the quantity of {name}, which was set since its last "
            'price and may have been split already. If so, set it again, and next time give "splits" in the '
            "trade."
        )
    elif code == "stale":
        since = watch["stale_since"]
        detail = (
            f"{name} has had no price since {_shown(state['quotes'][index]['latest'])}, far longer than "
            "usual. It keeps the risk that it had. If it is not halted, check the feed, or rename it."
        )
    elif code == "lagging":
        since = watch["lagging_since"]
        detail = (
            f"The ticks of {name} keep coming dated more than a period behind the others', so its moves fall "
            "in the wrong periods and hedges do not offset. Use feeds with the same delay, or a longer "
            "horizon."
        )
    elif code == "no_quote":
        since = watch["no_quote_since"]
        detail = (
            f"{name} came as {watch['no_quote']:g}, which was taken for no quote. Its last price stands. "
            "Check the feed."
        )
    else:
        lender = quoted(like) if like else "the book's most volatile symbols"
        since = joined
        detail = (
            f"{name} has fewer than {ENOUGH_MOVES} moves of its own, so its risk is borrowed from {lender}. "
            "Post its past prices with ?backfill=true."
        )
    return _alert(code, symbol, since, detail)


def _alert(code: str, symbol: str | None, since: int | None, detail: str) -> dict[str, Any]:
    return {
        "code": code,
        "symbol": symbol,
        "since": None if since is None else _shown(since),
        "detail": detail,
    }


def _shown(time: int) -> str:
    return str(format_times(np.array([time], np.int64))[0])


def _duration(log_nanoseconds: float) -> str:
    seconds = math.exp(min(log_nanoseconds, 50.0)) / 1e9
    name, unit = next((each for each in _UNITS if seconds >= 0.95 * each[1]), _UNITS[-1])
    count = f"{seconds / unit:.0f}" if seconds >= 10 * unit else f"{seconds / unit:.2g}"
    return f"{count} {name.removesuffix('s') if count == '1' else name}"
