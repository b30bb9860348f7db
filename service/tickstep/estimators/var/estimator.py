"""A VaR tracker: data become losses, a method learns from them, and the backtest scores it."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.addresses import address_of
from tickstep.estimators.var import alerts, breaches, changes, format_1
from tickstep.estimators.var.book import backfill, catch_up, explanation
from tickstep.estimators.var.book.trades import trade
from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.losses import take_losses
from tickstep.estimators.var.messages import BookTick, Loss, Pnl, Price, Tick, Trade, VarInquiry
from tickstep.estimators.var.methods import forecast
from tickstep.estimators.var.methods.first_guess import logistic_tail
from tickstep.estimators.var.plan import Plan
from tickstep.estimators.var.prices.ticks import follow
from tickstep.estimators.var.summary import CODES, figures, standing_alerts
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.following import REFUSED, Close, Following, Routes, ticks_of
from tickstep.runtime.kind import (
    STAMPED,
    STEPPED,
    Alerts,
    Batch,
    Datum,
    Estimator,
    Floats,
    Integers,
    Rows,
    State,
    Steps,
    TraceColumn,
)
from tickstep.runtime.state_layout import bytes_of
from tickstep.validation import listed

_MOST_ALERTS = 20
_TRADE_FIELDS = ("positions", "splits", "instruments")
_NO_ROOM = np.empty((0, 2), np.int64)


class Tracker(Estimator):
    """Of losses or P&L. Its subclasses take prices."""

    trace = (TraceColumn("loss"), TraceColumn("var"), TraceColumn("cvar"))
    has_as_of = True

    def __init__(self, config: VarConfig) -> None:
        self.config = config
        self.plan = Plan(config)
        self.forms = (Loss if config.input == "loss" else Pnl,)
        if config.level < 0.5:
            self.warnings = [
                f"level: {config.level:g} gives a loss that is exceeded {1 - config.level:.4g} of the time. "
                f"For the worst {config.level:g} of losses, set it to {1 - config.level:.6g}."
            ]

    def start(self) -> State:
        return self.plan.start()

    def advance(self, state: State, batch: Batch) -> Steps:
        losses = batch.columns["loss"] if self.config.input == "loss" else 0.0 - batch.columns["pnl"]
        return Steps(take_losses(self.plan.address, bytes_of(state), losses, batch.times, batch.timing))

    def estimate(self, state: State) -> dict[str, Any] | None:
        (var, cvar, *ends, overnight, open_loss), tested = figures(self.plan.address, bytes_of(state))
        if math.isnan(var):
            return None
        estimate: dict[str, Any] = {"var": var, "cvar": cvar}
        if self.config.method == "stationary":
            estimate |= {"var_interval": ends[:2], "cvar_interval": ends[2:]}
        estimate["overnight_var"] = None if math.isnan(overnight) else overnight
        estimate["open_loss"] = None if math.isnan(open_loss) else open_loss
        if self.config.limit is not None:
            estimate["limit_used"] = var / self.config.limit
        estimate["backtest"] = breaches.report(self.config.level, tested)
        return estimate

    def alerts(self, state: State) -> Alerts:
        plan, packed = self.plan, bytes_of(state)
        if not (count := standing_alerts(plan.address, packed, _NO_ROOM)):
            return Alerts([])
        first = np.empty((min(count, _MOST_ALERTS), 2), np.int64)
        standing_alerts(plan.address, packed, first)
        shown = []
        for code, index in first.tolist():
            if index < 0:
                var = figures(plan.address, packed)[0][0]
                shown.append(alerts.of_tracker(CODES[code], state, var, self.config.limit))
            else:
                symbol = plan.symbols[index] if plan.symbols else None
                shown.append(
                    alerts.of_symbol(CODES[code], state, index, symbol, self.config.instrument(symbol).like)
                )
        return Alerts(shown, count - len(shown))

    def explain(self, state: State, question: VarInquiry) -> dict[str, Any]:
        raise Invalid(
            'only a book can be explained. Create the tracker with "positions": {symbol: quantity}.'
        )

    def inherit(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        places = {renames.get(symbol, symbol): index for index, symbol in enumerate(old.plan.symbols)}
        changes.copy_state(state, old_state, [places.get(symbol, -1) for symbol in self.plan.symbols])
        if self.config.level != old.config.level:
            changes.restart_backtest(state)
            changes.move_level(self.plan.address, bytes_of(state), tuple(logistic_tail(old.config.level)))
        self._catch_up(state, old, old_state, renames)

    def _catch_up(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        changes.refresh_losses(self.plan.address, bytes_of(state))

    def format_1_start(self) -> State:
        return format_1.start(self.config.method, self.plan.symbol_count, self.config.positions is not None)

    def from_format_1(self, state: State, old_state: State) -> None:
        format_1.convert(state, old_state, self.plan.horizon)

    def check_state(self, state: State) -> None:
        if not self.plan.is_sound(state):
            raise Invalid("the state's counters are out of range or contradict one another")


class PriceTracker(Tracker):
    """Of one price, whose losses are fractions."""

    keeps_own_rows = True
    open_fields = ("symbol", *_TRADE_FIELDS)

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
        catch_up.remeasure(self.plan.address, bytes_of(state), -1.0)


class BookTracker(PriceTracker):
    """Of positions, whose losses are in money."""

    def next_growth(self, batch: Batch, first: int) -> tuple[int, dict[str, Any]] | None:
        if "positions" not in batch.columns:
            return None
        for row in range(first, len(batch.times)):
            positions, _, instruments = self._trade_at(batch, row)
            try:
                if positions is not None and (config := self.config.joined_by(positions, instruments or {})):
                    return row, config
            except Invalid as problem:
                raise BadDatum(row, problem.detail) from None
        return None

    def _trade_at(self, batch: Batch, row: int) -> list[Any]:
        return [batch.columns[field][row] if field in batch.columns else None for field in _TRADE_FIELDS]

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
        plan, packed, symbols = self.plan.address, bytes_of(state), self._symbols_of(batch)
        was = catch_up.measure(plan, packed)
        backfill.fill(
            plan, state, packed, symbols, ticks_of(batch), self.plan.instruments["is_rate"].tolist()
        )
        if not state["ledger"]["losses"][0]:  # all that it knows is from backfills
            for name, part in self.plan.method_start().items():
                state[name][...] = part
            catch_up.teach(plan, packed)
            was = 0.0
        catch_up.remeasure(plan, packed, was)

    def explain(self, state: State, question: VarInquiry) -> dict[str, Any]:
        held = {symbol: self.plan.places[symbol] for symbol in sorted(self.config.positions or {})}
        packed, shocks = bytes_of(state), None
        if question.positions is not None:
            self._check_priced(state, "positions", question.positions, held)
            trade(self.plan.address, packed, self._spread(question.positions), self._spread({}))
        if question.shocks is not None:
            named = {symbol: shock for symbol, shock in question.shocks.items() if symbol != "*"}
            self._check_priced(state, "shocks", named, self.plan.places)
            shocks, is_rate = self._spread(named), self.plan.instruments["is_rate"] != 0
            shocks = np.where(np.isnan(shocks), np.where(is_rate, 0.0, question.shocks.get("*", 0.0)), shocks)
            for index in np.flatnonzero(is_rate & (shocks <= -1)):
                raise Invalid(
                    f"shocks: {quoted(self.plan.symbols[index])} is a rate, so its shock must be above -1"
                )
        return explanation.explain(self.plan.address, state, packed, held, self.estimate(state), shocks)

    def _check_priced(
        self, state: State, field: str, named: Mapping[str, float], known: Mapping[str, int]
    ) -> None:
        is_priced: NDArray[np.bool_] = state["quotes"]["heard"] != 0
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
        plan, packed = self.plan.address, bytes_of(state)
        old_names = {renames.get(symbol, symbol): symbol for symbol in old.config.positions or {}}
        is_revalued = False
        for symbol, was in old_names.items():
            if old_state["positions"]["modelled"][old.plan.places[was]] == 0:
                continue
            if symbol in (self.config.positions or {}):
                is_revalued |= self.config.terms_of(symbol, {}) != old.config.terms_of(was, renames)
            else:
                is_revalued = True
        for symbol in old_names.keys() - (self.config.positions or {}).keys():
            if quantity := old_state["positions"]["quantity"][old.plan.places[old_names[symbol]]]:
                raise Invalid(
                    f"positions: the book holds {quoted(float(quantity))} of {quoted(symbol)}. Trade it to 0 "
                    "first."
                )
        if self.config.level != old.config.level:
            state["book"]["has_opening_var"] = 0
            self._relearn_tail(state)
        catch_up.remeasure(
            plan, packed, catch_up.measure(old.plan.address, bytes_of(old_state)) if is_revalued else -1.0
        )

    def _relearn_tail(self, state: State) -> None:
        """Volatility does not depend on the level, so only the tail is taken from a run over the kept
        periods."""
        if self.config.method != "forecast":
            catch_up.teach(self.plan.address, bytes_of(state))
            return
        kept = {name: state[name].copy() for name in (*forecast.start(), "book", "positions", "ledger")}
        catch_up.remeasure(self.plan.address, bytes_of(state), 0.0)
        for field in ("quantile", "excess", "steps", "breaches"):
            kept["forecast"][field] = state["forecast"][field]
        for name, part in kept.items():
            state[name][...] = part


def build(config: VarConfig) -> Tracker:
    return (BookTracker if config.positions else PriceTracker if config.input == "price" else Tracker)(config)
