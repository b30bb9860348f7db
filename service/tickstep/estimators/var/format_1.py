"""A tracker's state as format 1 stored it, and its way into today's."""

import numpy as np

from tickstep.estimators.var.book.moves import write_rows
from tickstep.estimators.var.parts import SPAN, UNDATED
from tickstep.runtime.kind import State
from tickstep.runtime.state_layout import leaves_of

_FORECAST = "var:f cvar:f count:i unchanged:i steps:i breaches:i quantile:f excess:f"
_VOLATILITY = "drift:f scale:f base:f mean:f moves:i age:i astray:i"
_STATIONARY = (
    "var:f cvar:f count:i first_count:i steps:i tail_losses:i theta:f gain:f width:f extreme:f in_band:f "
    "band_exposure:f spell_count:i spell_low:f spell_high:f"
)
_SUMS = "count:f theta:f tail_losses:f excess:f"
_BACKTEST = "count:i breaches:i repeats:i first_breached:i last_breached:i recent_breaches:i pinball_sum:f"
_USUAL_PERIODS = 30


def _part(count: int, fields: str) -> np.ndarray:
    return np.zeros(count, [(field[:-2], f"{field[-1]}8") for field in fields.split()])


def start(method: str, symbols: int, is_book: bool) -> State:
    """Only the shapes matter. `symbols` is 0 for a tracker of losses."""
    state = {
        "forecast": {
            "forecast": _part(1, _FORECAST),
            "volatility": _part(1, _VOLATILITY),
            "gauges": _part(5, "mean:f weight:f"),
            "trends": _part(4, "mean:f standardised:f leverage:f curvature:f"),
            "latest_moves": np.zeros(32),
        },
        "stationary": {
            "stationary": _part(1, _STATIONARY),
            "first_losses": np.zeros(20),
            "total": _part(1, f"{_SUMS} full_blocks:i doublings:i"),
            "blocks": _part(64, _SUMS),
        },
        "paper": {"paper": _part(1, "count:i var:f cvar:f")},
    }[method] | {"backtest": _part(1, _BACKTEST), "breach_bits": np.zeros(5, np.int64)}
    if not symbols:
        return state
    state["clock"] = _part(1, "latest_ns:i symbols_priced:i pauses:i is_whole:i")
    state["symbol_clocks"] = _part(symbols, "is_priced:i latest_ns:i pauses:i")
    if not is_book:
        return state | {"price": _part(1, "last:f close:f")}
    depth = min(64, max(16, 4096 // symbols)) if symbols > 1 else 1
    return state | {
        "book": _part(1, "size:f is_flat:i opening_size:f realised:f moves_seen:i"),
        "positions": _part(symbols, "quantity:f modelled:f opening:f last:f close:f mark:f"),
        "moves": np.zeros((depth, symbols)),
    }


def convert(state: State, old: State, horizon: int) -> None:
    """Format 1 knew only UTC and midnight, so its periods end at multiples of the horizon."""
    leaves = leaves_of(state)
    for name, leaf in leaves_of(old).items():
        if name in leaves and name not in ("moves", "book.moves_seen"):
            leaves[name][...] = leaf
    method = next(iter(old))
    state["ledger"]["losses"] = old[method]["count"]
    if "clock" not in old:
        return
    was, clock, period = old["clock"][0], state["clock"][0], state["period"][0]
    prices, symbols = old["positions" if "book" in old else "price"], old["symbol_clocks"]
    # A book stays whole unless it is in a pause, which it has started before.
    has_started = bool(was["is_whole"] or (was["pauses"] and symbols["is_priced"].all()))
    period["serial"], period["has_started"], period["is_whole"] = (
        1 + has_started,
        has_started,
        was["is_whole"],
    )
    period["pauses"], state["watches"]["pauses"] = was["pauses"], symbols["pauses"]
    state["quotes"]["last"], state["tapes"]["close"] = prices["last"], prices["close"]
    state["quotes"]["latest"] = symbols["latest_ns"]
    state["quotes"]["heard"] = (symbols["is_priced"] != 0) * period["serial"]
    if was["symbols_priced"]:
        latest = int(was["latest_ns"])
        clock["latest"] = clock["as_of"] = clock["leap_from"] = clock["leap_to"] = period["first_at"] = latest
        clock["since_leap"] = len(symbols) + 8
        period["has_clock"], period["is_open"], period["is_spent"] = 1, horizon != 0, horizon == 0
        period["ends"] = min(latest - latest % horizon + horizon if horizon else latest + 1, 2**63 - 1)
        period["loss_from"] = period["ends"] - horizon
    if "book" in old:
        _convert_book(state, old, method)


def _convert_book(state: State, old: State, method: str) -> None:
    was, book, positions, risk = old["book"][0], state["book"][0], old["positions"], old[method][0]
    book["is_traded"] = was["realised"] != 0 or (positions["mark"] != positions["close"]).any()
    book["opened_flat"], book["has_opening_var"] = (
        was["opening_size"] == 0,
        risk["count"] >= (1 if method == "paper" else 20),
    )
    book["opening_var"], book["opening_cvar"] = (
        risk[field] * was["opening_size"] for field in ("var", "cvar")
    )
    # Its moves were in money. Walking back from the close gives the prices that they started from.
    seen, depth = max(int(was["moves_seen"]), 0), len(old["moves"])
    changes = old["moves"][np.arange(max(seen - depth, 0), seen) % depth]
    before = positions["close"] - np.cumsum(changes[::-1], axis=0)[::-1]
    usual = np.abs(changes[-_USUAL_PERIODS:]).sum(axis=0) / max(min(len(changes), _USUAL_PERIODS), 1)
    is_absolute = (np.vstack([before, positions["close"]]) <= 5 * usual).any(axis=0) & (usual > 0)
    state["positions"]["is_absolute"] = is_absolute
    state["tapes"]["usual"], state["tapes"]["moves"] = usual, (usual > 0) * min(len(changes), _USUAL_PERIODS)
    spans = np.zeros(len(changes), SPAN)
    spans["factor"], spans["origin"] = 1.0, UNDATED
    write_rows(state, spans, changes / np.where(is_absolute | (before <= 0), 1.0, before))
