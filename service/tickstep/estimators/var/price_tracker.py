"""A tracker of prices: its data are ticks, which become losses."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from tickstep.approximation.addresses import address_of
from tickstep.estimators.var.book import catch_up
from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.messages import BookTick, Price, Tick, Trade
from tickstep.estimators.var.prices.ticks import follow
from tickstep.estimators.var.tracker import Tracker
from tickstep.problems import BadDatum, quoted
from tickstep.runtime.following import REFUSED, Close, Following, Routes, ticks_of
from tickstep.runtime.kind import (
    STEPPED,
    Batch,
    Datum,
    Integers,
    Rows,
    State,
    Steps,
)
from tickstep.runtime.state_layout import bytes_of
from tickstep.validation import listed

TRADE_FIELDS = ("positions", "splits", "instruments")


class PriceTracker(Tracker):
    """Of one price, whose losses are fractions."""

    keeps_own_rows = True
    open_fields = ("symbol", *TRADE_FIELDS)

    def __init__(self, config: VarConfig) -> None:
        super().__init__(config)
        symbols = self.plan.symbols
        tick: type[Datum] = BookTick if len(symbols) > 1 else Tick if symbols else Price
        self.forms = (tick, Trade, Close) if config.positions else (tick, Close)
        if symbols:
            self.names = {"symbol": symbols}
            self.following = Following(
                symbols, self.plan.places, self.plan.address, follow, self._not_positive, self.plan.zones
            )

    def advance(self, state: State, batch: Batch) -> Steps:
        count, symbols, ticks = len(batch.times), self._symbols_of(batch), ticks_of(batch)
        trace, outcomes, kept = np.empty((count, 3)), np.full(count, STEPPED, np.int8), []
        plans, states = np.array([[self.plan.address], [address_of(bytes_of(state))]])
        first = 0
        for end in (*self._trade_rows(batch), count):
            if first < end:
                routes = Routes(
                    plans, states, np.array([0, end - first]), symbols[first:end], np.arange(first, end)
                )
                followed = follow(routes, ticks, is_feed=False, trace=trace[first:end])
                if followed.outcomes.max() == REFUSED:
                    entry = int(followed.outcomes.argmax())
                    raise self._not_positive(batch, first + entry, symbols[first + entry])
                outcomes[first:end] = followed.outcomes
                followed.kept["entry"] += first
                kept.append(followed.kept)
            if end < count:
                trace[end] = math.nan, *self._trade(state, batch, end)
            first = end + 1
        if not kept:
            return Steps(trace, outcomes, Rows(symbols[:0], trace[:0], symbols[:0]))
        rows = np.concatenate(kept) if len(kept) > 1 else kept[0]
        return Steps(trace, outcomes, Rows(rows["entry"], rows["trace"], rows["as_of"]))

    def _trade_rows(self, batch: Batch) -> list[int]:
        trades = batch.columns.get("positions", ())
        return [row for row, positions in enumerate(trades) if positions is not None]

    def _trade(self, state: State, batch: Batch, row: int) -> tuple[float, float]:
        raise NotImplementedError

    def _symbols_of(self, batch: Batch) -> Integers:
        """Each tick's symbol as an index, and 0 for a datum that names none."""
        if "symbol" not in batch.columns:
            return np.zeros(len(batch.times), np.int64)
        names, places = batch.columns["symbol"].tolist(), self.plan.places
        try:
            return np.array([0 if name is None else places[name] for name in names], np.int64)
        except KeyError as error:
            advice = ". A trade adds a symbol, even with quantity 0" if self.config.positions else ""
            reason = f"symbol: unknown name {quoted(error.args[0])}; expected one of {listed(places)}{advice}"
            raise BadDatum(names.index(error.args[0]), reason) from None

    def _not_positive(self, batch: Batch, row: int, symbol: int) -> BadDatum:
        given = {
            field: batch.columns[field][row]
            for field in ("price", "previous", "bid")
            if field in batch.columns
        }
        field = next(field for field, value in given.items() if value <= 0)
        fact = f"{field} is {quoted(float(given[field]))}"
        if self.config.positions:
            return BadDatum(
                row, f"{fact}, but {quoted(self.plan.symbols[symbol])} is a rate, which must be above 0"
            )
        return BadDatum(
            row,
            f"{fact}, but a loss as a fraction needs prices above 0; "
            'create the tracker with "positions" ({symbol: quantity}) to take losses in money at any price',
            remedy="positions",
        )

    def _catch_up(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        catch_up.restate(self.plan.address, bytes_of(state))
