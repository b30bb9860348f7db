"""A tracker's config in the form that kernels read, and the layout of its state."""

import functools
import math
from collections.abc import Callable

import numpy as np

from tickstep.approximation.addresses import address_of
from tickstep.estimators.var import breaches, parts
from tickstep.estimators.var.book.moves import kept_rows
from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.handle import FORECAST, HANDLE, INSTRUMENT, PAPER, PART_NUMBERS, STATIONARY
from tickstep.estimators.var.methods import blocks, forecast, paper, season, stationary
from tickstep.estimators.var.methods.first_guess import logistic_tail
from tickstep.runtime.following import EACH_PERIOD, EACH_TICK, ON_EDIT, Zone
from tickstep.runtime.kind import Integers, State
from tickstep.runtime.times import DAY
from tickstep.runtime.zones import zone_table

_METHODS = {"forecast": FORECAST, "stationary": STATIONARY, "paper": PAPER}
# Redis's time goes by the number of pages written, far more than by their size. A lone price's quote shares
# the first page with the clock. Nothing between `backtest` and `watches` changes unless an earlier part does.
_PRICE_ZONES = {
    "edits": Zone(512, EACH_PERIOD),
    "backtest": Zone(1024, EACH_PERIOD, is_led=True),
    "watches": Zone(512, EACH_PERIOD),
}
_SEASONAL_ZONES = _PRICE_ZONES | {"season_cells": Zone(128, EACH_PERIOD, is_led=True)}
_BOOK_ZONES = {"quotes": Zone(64, EACH_TICK), "edits": Zone(512, EACH_PERIOD), "spans": Zone(4096, ON_EDIT)}


class Plan:
    def __init__(self, config: VarConfig) -> None:
        self._config = config
        self.symbols = config.followed()
        self.places = {symbol: index for index, symbol in enumerate(self.symbols)}
        self.symbol_count = max(len(self.symbols), int(config.input == "price"))
        self.horizon = round((config.horizon or 0) * 1e9)
        self.zones = _BOOK_ZONES if config.positions else _PRICE_ZONES
        if config.method == "forecast" and not config.positions:
            self.zones = _SEASONAL_ZONES
        self.instruments = self._instruments()
        self._handles = np.zeros(1, HANDLE)
        self.address = address_of(self._handles)

        handle, zone = self._handles[0], zone_table(config.timezone)
        hours, minutes = map(int, config.day_ends.split(":"))
        day_ends = (hours * 60 + minutes) * 60 * 10**9
        handle["method"], handle["tail"] = _METHODS[config.method], logistic_tail(config.level)
        handle["schedule"] = config.schedule.terms() if config.schedule else 0.0
        handle["limit"] = math.inf if config.limit is None else config.limit
        handle["horizon"], handle["max_gap"] = self.horizon, round((config.max_gap or 0) * 1e9)
        # A trading day takes the date that most of it falls on.
        handle["day_starts"] = day_ends if day_ends < DAY // 2 else day_ends - DAY
        handle["zone"], handle["zone_rows"] = address_of(zone), len(zone)
        handle["symbols"], handle["instruments"] = self.symbol_count, address_of(self.instruments)
        handle["is_book"], handle["periods"] = config.positions is not None, config.periods or 0
        handle["zero_is_no_quote"] = bool(config.zero_is_no_quote)
        handle["offsets"], handle["lengths"] = _places(self._shape())

    def _instruments(self) -> np.ndarray:
        config, instruments = self._config, np.zeros(self.symbol_count, INSTRUMENT)
        instruments["multiplier"], instruments["rate"], instruments["like"] = 1.0, -1, -1
        for symbol, given in (config.instruments or {}).items():
            instrument, rate = instruments[self.places[symbol]], config.rate_of(symbol)
            instrument["multiplier"], instrument["is_margined"] = given.multiplier, given.margined
            instrument["like"] = -1 if given.like is None else self.places[given.like]
            if rate:
                instrument["rate"], instrument["is_inverted"] = self.places[rate.symbol], rate.inverted
        for rate in (config.fx or {}).values():
            instruments["is_rate"][self.places[rate.symbol]] = 1
        return instruments

    def _shape(self) -> "_Shape":
        return self._config.method, self.horizon, self.symbol_count, self._config.periods or 0

    def method_start(self) -> State:
        return _method_start(self._config.method, self.horizon, self._config.start or 0.0)

    def start(self) -> State:
        state = _blank(self._shape()) | self.method_start()
        if self.symbol_count:
            state["period"]["serial"], state["period"]["loss_from_wall"] = 1, season.UNTIMED
        if held := self._config.positions:
            quantities, positions = [held.get(symbol, 0.0) for symbol in self.symbols], state["positions"]
            is_flat = not any(quantities)
            positions["quantity"] = positions["opening"] = quantities
            positions["modelled"] = (
                [float(symbol in held) for symbol in self.symbols] if is_flat else quantities
            )
            state["book"]["size"], state["book"]["is_flat"], state["book"]["opened_flat"] = (
                1.0,
                is_flat,
                is_flat,
            )
            state["watches"]["is_set"] = 1
        return state

    def is_sound(self, state: State) -> bool:
        """Whether its counters are safe to index, divide and loop with."""
        checks: dict[str, Callable[[], bool]] = {
            "forecast": lambda: forecast.is_sound(state) and season.is_sound(state),
            "stationary": lambda: blocks.is_sound(state),
            "paper": lambda: state["paper"]["count"][0] >= 0,
        }
        is_sound = (
            checks[self._config.method]() and breaches.is_sound(state) and state["ledger"]["spacings"][0] >= 0
        )
        if self.symbol_count:
            period, tapes = state["period"][0], state["tapes"]
            is_sound &= 0 <= period["awaited"] <= self.symbol_count and period["serial"] > 0
            is_sound &= (tapes["moves"] >= 0).all() and (tapes["silences"] >= 0).all()
        if self._config.positions:
            book = state["book"][0]
            is_sound &= 0 <= book["moves_seen"] < 2**62 and book["size"] > 0
            is_sound = is_sound and (state["spans"]["factor"][kept_rows(state)] > 0).all()
        return bool(is_sound)


_Shape = tuple[str, int, int, int]  # the method, the horizon, the symbols, and the periods of a book


def _method_start(method: str, horizon: int, first_var: float) -> State:
    if method == "forecast":
        return forecast.start() | season.start(horizon)
    return stationary.start() if method == "stationary" else paper.start(first_var)


def _blank(shape: _Shape) -> State:
    """In the order of how often they change."""
    method, horizon, symbols, periods = shape
    state: State = {}
    if symbols:
        state |= {"clock": np.zeros(1, parts.CLOCK), "quotes": np.zeros(symbols, parts.QUOTE)}
        state |= {"edits": np.zeros(1, np.int64), "period": np.zeros(1, parts.PERIOD)}
        state["tapes"] = np.zeros(symbols, parts.TAPE)
    state |= {"ledger": np.zeros(1, parts.LEDGER)} | breaches.start() | _method_start(method, horizon, 0.0)
    if periods:
        state |= {"book": np.zeros(1, parts.BOOK), "positions": np.zeros(symbols, parts.POSITION)}
    if symbols:
        state["watches"] = np.zeros(symbols, parts.WATCH)
    if periods:
        state |= {"spans": np.zeros(periods, parts.SPAN), "moves": np.zeros((periods, symbols))}
    return state


@functools.lru_cache(maxsize=256)
def _places(shape: _Shape) -> Integers:
    """The offset in bytes and the length of each part, by its number."""
    places, offset = np.zeros((2, len(PART_NUMBERS)), np.int64), 0
    for name, part in _blank(shape).items():
        places[:, PART_NUMBERS[name]] = offset, len(part)
        offset += part.nbytes
    return places
