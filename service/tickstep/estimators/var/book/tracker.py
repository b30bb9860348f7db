"""A tracker of positions: it takes trades and backfills too, and answers questions."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tickstep.estimators.var.book import backfill, catch_up, explanation, levels
from tickstep.estimators.var.book.trades import trade
from tickstep.estimators.var.messages import VarInquiry
from tickstep.estimators.var.new_configs import joined_by
from tickstep.estimators.var.price_tracker import TRADE_FIELDS, PriceTracker
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.following import ticks_of
from tickstep.runtime.kind import (
    STAMPED,
    Batch,
    Floats,
    State,
)
from tickstep.runtime.state_layout import bytes_of

# Kept losses this close are the same, but summed in another order.
_ROUNDING = 1e-9


class BookTracker(PriceTracker):
    """Of positions, whose losses are in money."""

    def next_growth(self, batch: Batch, first: int) -> tuple[int, dict[str, Any]] | None:
        if "positions" not in batch.columns:
            return None
        for row in range(first, len(batch.times)):
            positions, _, instruments = self._trade_at(batch, row)
            try:
                if positions is not None and (config := joined_by(self.config, positions, instruments or {})):
                    return row, config
            except Invalid as problem:
                raise BadDatum(row, problem.detail) from None
        return None

    def _trade_at(self, batch: Batch, row: int) -> list[Any]:
        return [batch.columns[field][row] if field in batch.columns else None for field in TRADE_FIELDS]

    def _trade(self, state: State, batch: Batch, row: int) -> tuple[float, float]:
        positions, splits, _ = self._trade_at(batch, row)
        if unknown := (splits or {}).keys() - (self.config.positions or {}).keys():
            raise BadDatum(
                row, f"splits: unknown name {quoted(min(unknown))}; expected a symbol that the book has"
            )
        return trade(self.plan.address, bytes_of(state), self._spread(positions), self._spread(splits or {}))

    def _spread(self, numbers: Mapping[str, float], otherwise: float = math.nan) -> Floats:
        spread = np.full(len(self.plan.symbols), otherwise)
        for symbol, number in numbers.items():
            spread[self.plan.places[symbol]] = number
        return spread

    def backfill(self, state: State, batch: Batch) -> None:
        for row in self._trade_rows(batch)[:1] or np.flatnonzero(batch.columns.get("close", 0) == 1)[:1]:
            raise BadDatum(row, "backfill: expected a past price, not a trade or a close")
        for row in np.flatnonzero(batch.timing == STAMPED)[:1]:
            raise BadDatum(row, "time: missing; a backfill needs the time of each price")
        if not len(batch.times):
            return
        plan, packed, period = self.plan.address, bytes_of(state), state["period"][0]
        was, old_losses = catch_up.measure(plan, packed)
        backfill.fill(self.plan, state, self._symbols_of(batch), ticks_of(batch), self.config.max_gap)
        is_needed, rates = state["positions"]["quantity"] != 0, self.plan.instruments["rate"]
        is_needed[rates[is_needed & (rates >= 0)]] = True
        period["has_started"] |= state["quotes"]["heard"][is_needed].all()
        losses = catch_up.measure(plan, packed)[1]
        is_same = len(losses) == len(old_losses) and np.allclose(losses, old_losses, rtol=_ROUNDING, atol=0)
        if not period["has_started"] or (is_same and self.estimate(state)):
            catch_up.restate(plan, packed)
        elif state["ledger"]["losses"][0] <= len(losses):  # the kept periods hold all that it has seen
            catch_up.teach(self.plan, state)
        else:
            catch_up.remeasure(plan, packed, was, old_losses)

    def explain(self, state: State, question: VarInquiry) -> dict[str, Any]:
        packed, shocks = bytes_of(state), None
        if question.positions is not None:
            self._check_priced(state, "positions", question.positions)
            trade(self.plan.address, packed, self._spread(question.positions), self._spread({}))
        if question.shocks is not None:
            named = {symbol: shock for symbol, shock in question.shocks.items() if symbol != "*"}
            self._check_priced(state, "shocks", named)
            shocks, is_rate = self._spread(named), self.plan.instruments["is_rate"] != 0
            shocks = np.where(np.isnan(shocks), np.where(is_rate, 0.0, question.shocks.get("*", 0.0)), shocks)
            for index in np.flatnonzero(is_rate & (shocks <= -1)):
                raise Invalid(
                    f"shocks: {quoted(self.plan.symbols[index])} is a rate, so its shock must be above -1"
                )
        # A trade in a rate would make it a position too.
        symbols = sorted({*(self.config.positions or {}), *(question.positions or {})})
        held = {symbol: self.plan.places[symbol] for symbol in symbols}
        return explanation.explain(self.plan, state, packed, held, self.estimate(state), shocks)

    def _check_priced(self, state: State, field: str, named: Mapping[str, float]) -> None:
        is_priced: NDArray[np.bool_] = state["quotes"]["heard"] != 0
        known = self.plan.places
        for symbol in named:
            if symbol not in known:
                raise Invalid(
                    f"{field}: the book has no {quoted(symbol)}. Add it with quantity 0, as in "
                    f'{{"positions": {{{quoted(symbol)}: 0}}}}, and backfill its past prices with '
                    "?backfill=true."
                )
            if not is_priced[known[symbol]]:
                raise Invalid(
                    f"{field}: {quoted(symbol)} has no price yet. Keep it at quantity 0, and backfill its "
                    "past prices with ?backfill=true."
                )
            if (rate := self.plan.instruments["rate"][known[symbol]]) >= 0 and not is_priced[rate]:
                raise Invalid(
                    f"{field}: {quoted(symbol)} needs the rate {quoted(self.plan.symbols[rate])}, which has "
                    "no price yet. Send it a tick, or backfill its past prices with ?backfill=true."
                )

    def _catch_up(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        plan, packed, is_revalued = self.plan.address, bytes_of(state), False
        for name in old.config.positions or {}:
            symbol, position = renames.get(name, name), old_state["positions"][old.plan.places[name]]
            is_dropped = symbol not in (self.config.positions or {})
            if is_dropped and position["quantity"]:
                raise Invalid(
                    f"positions: the book holds {quoted(float(position['quantity']))} of {quoted(symbol)}. "
                    "Trade it to 0 first."
                )
            if is_dropped or self.config.terms_of(symbol, {}) != old.config.terms_of(name, renames):
                is_revalued |= position["modelled"] != 0
                if position["opening"]:  # the VaR that opened the period was for other losses
                    state["book"]["has_opening_var"] = 0
        if is_revalued and state["period"]["has_started"][0]:
            was, old_losses = catch_up.measure(old.plan.address, bytes_of(old_state))
            catch_up.remeasure(plan, packed, was, old_losses)
        if self.config.level != old.config.level:
            state["book"]["has_opening_var"] = 0
            if old.estimate(old_state):
                levels.relearn_tail(self.config.method, self.plan, state, old.plan, old_state)
        catch_up.restate(plan, packed)
