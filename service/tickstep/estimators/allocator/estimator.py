"""An allocator's config, ready to run: it passes names and columns to the kernels of its method."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from tickstep.estimators.allocator import adaptive, depth, ledger, order_sizes, paper, presence
from tickstep.estimators.allocator.arguments import PlainOrders
from tickstep.estimators.allocator.config import AllocatorConfig, PoolSize
from tickstep.estimators.allocator.messages import AllocatorQuestion, LiveOrder, ReplayedOrder
from tickstep.estimators.allocator.quantities import NO_LOT, Flags
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.former_names import copy_by_name, places_before, regrouped, with_renamed_keys
from tickstep.runtime.kind import Batch, Estimator, Floats, Integers, State, Steps, TraceColumn

_BY_POOL = ("pool_totals", "beliefs", "iterate")
# The paper's schedule goes back to this order when the rebates change. Earlier steps would throw away what
# was learnt, and later ones are too small to follow the change.
_ORDER_ON_CHANGE = 3


class Allocator(Estimator):
    """What the methods share: the checks, the totals and the shapes of the answers."""

    forms = (LiveOrder, ReplayedOrder)

    def __init__(self, config: AllocatorConfig) -> None:
        self.pools = tuple(sorted(config.rebates))
        self.names = dict.fromkeys(("sent", "filled", "available"), self.pools)
        self.trace = (
            TraceColumn("saving"),
            TraceColumn("shares", self.pools),
            TraceColumn("sent", self.pools),
        )
        self._indexes = {pool: index for index, pool in enumerate(self.pools)}
        self.rebates = config.rebates
        self._rebates = np.array([config.rebates[pool] for pool in self.pools], np.float64)
        self._all_open = np.ones(len(self.pools), np.bool_)
        self._min_share = float(config.min_share)
        sizes = np.empty((0, len(self.pools)))
        if config.sizes:
            sizes = np.array(
                [config.sizes.get(pool, PoolSize()).ends() for pool in self.pools], float
            ).T.copy()
        lot = NO_LOT if config.lot is None else float(config.lot)
        self._rules = (self._rebates, self._all_open, lot, self._min_share, sizes)

    def start(self) -> State:
        return {
            "totals": np.zeros(1, ledger.TOTALS),
            "pool_totals": np.zeros(len(self.pools), ledger.POOL_TOTALS),
        }

    def advance(self, state: State, batch: Batch) -> Steps:
        columns = batch.columns
        volumes, sent, filled = columns["volume"], columns["sent"], columns["filled"]
        self._refuse_overfills(sent, filled)
        trace = np.empty((len(volumes), 1 + 2 * len(self.pools)))
        self._advance(state, (volumes, columns["available"], sent, filled, columns["price"]), trace)
        return Steps(trace)

    def estimate(self, state: State) -> dict[str, Any]:
        shares, worths = np.empty(len(self.pools)), np.empty(len(self.pools))
        self._typical_shares(state, shares, worths)
        totals = list(zip(self.pools, state["pool_totals"].tolist(), strict=True))
        return {
            "shares": dict(zip(self.pools, shares.tolist(), strict=True)),
            "fill_rates": {pool: filled / sent if sent > 0 else None for pool, (sent, filled, *_) in totals},
            "saving": state["totals"]["saving"].item(),
            "pool_savings": {pool: saving for pool, (_, _, saving, _) in totals},
        }

    def decide(self, state: State, question: AllocatorQuestion) -> dict[str, Any]:
        is_open = self._open_pools(question.exclude or [])
        volume = question.volume + 0.0  # makes 0.0 of -0.0
        shares, worths, sent = np.empty((3, len(self.pools)))
        unplaced = self._route(state, is_open, volume, (shares, worths), sent)
        return {"sent": dict(zip(self.pools, sent.tolist(), strict=True)), "unplaced": unplaced}

    def inherit(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        places = places_before(old.pools, self.pools, renames)
        copy_by_name(state, old_state, _BY_POOL, places)
        if with_renamed_keys(old.rebates, renames) != self.rebates:
            self._follow_rebates(state, old_state, places)

    def check_state(self, state: State) -> None:
        if state["totals"]["orders"].min() < 0 or state["pool_totals"]["idle"].min() < 0:
            raise Invalid("state: a count of orders is negative")

    def _refuse_overfills(self, sent: Floats, filled: Floats) -> None:
        row, pool = ledger.first_overfill(sent, filled)
        if row < 0:
            return
        fact = f"filled[{quoted(self.pools[pool])}] is {quoted(filled[row, pool])}"
        if sent[row, pool] > 0:
            raise BadDatum(row, f"{fact}, more than the {quoted(sent[row, pool])} sent")
        raise BadDatum(row, f"{fact}, but that pool was sent nothing")

    def _open_pools(self, exclude: list[str]) -> Flags:
        is_open = self._all_open.copy()
        for pool in exclude:
            if pool not in self._indexes:
                raise Invalid(f"exclude names {quoted(pool)}, which is not a pool in rebates")
            is_open[self._indexes[pool]] = False
        if exclude and not is_open.any():
            raise Invalid("exclude names every pool, but at least one must take the order")
        return is_open

    @abstractmethod
    def _follow_rebates(self, state: State, old_state: State, places: Integers) -> None:
        """After a pool is added, removed or repriced. `places` is from `places_before`."""

    @abstractmethod
    def _advance(self, state: State, orders: PlainOrders, trace: Floats) -> None: ...

    @abstractmethod
    def _typical_shares(self, state: State, shares: Floats, worths: Floats) -> None: ...

    @abstractmethod
    def _route(
        self, state: State, is_open: Flags, volume: float, room: tuple[Floats, Floats], sent: Floats
    ) -> float: ...


class AdaptiveAllocator(Allocator):
    def start(self) -> State:
        return super().start() | {
            "beliefs": adaptive.prior(len(self.pools)),
            "order_sizes": np.zeros(1, order_sizes.ORDER_SIZES),
        }

    def check_state(self, state: State) -> None:
        super().check_state(state)
        beliefs, sizes = state["beliefs"], state["order_sizes"][0]
        if not (presence.is_within_bounds(beliefs["presence"]) and depth.is_within_bounds(beliefs["depth"])):
            raise Invalid("state: beliefs are outside the bounds that the recursion keeps")
        if sizes["count"] < 0 or abs(sizes["recent"]) > order_sizes.FARTHEST:
            raise Invalid("state: order_sizes are outside the bounds that the recursion keeps")

    def _follow_rebates(self, state: State, old_state: State, places: Integers) -> None:
        depth.allow_for_new_rebates(state["beliefs"]["depth"], places < 0, old_state["beliefs"]["depth"])

    def _advance(self, state: State, orders: PlainOrders, trace: Floats) -> None:
        adaptive.advance(
            state["beliefs"],
            state["order_sizes"],
            state["totals"],
            state["pool_totals"],
            self._rules,
            orders,
            trace,
        )

    def _typical_shares(self, state: State, shares: Floats, worths: Floats) -> None:
        pools, sizes = state["beliefs"], state["order_sizes"]
        adaptive.best_shares(
            pools, sizes, self._rebates, self._all_open, adaptive.TYPICAL, self._min_share, shares, worths
        )

    def _route(
        self, state: State, is_open: Flags, volume: float, room: tuple[Floats, Floats], sent: Floats
    ) -> float:
        pools, sizes = state["beliefs"], state["order_sizes"]
        return adaptive.route(pools, sizes, state["pool_totals"], self._rules, is_open, volume, room, sent)


class PaperAllocator(Allocator):
    def __init__(self, config: AllocatorConfig) -> None:
        super().__init__(config)
        assert config.schedule is not None
        assert config.start is not None
        self._schedule = config.schedule.terms()
        self._first_shares = [config.start[pool] for pool in self.pools]

    def start(self) -> State:
        iterate = np.zeros(len(self.pools), paper.ITERATE)
        iterate["share"] = self._first_shares
        return super().start() | {"iterate": iterate}

    def _follow_rebates(self, state: State, old_state: State, places: Integers) -> None:
        state["totals"]["orders"] = np.minimum(state["totals"]["orders"], _ORDER_ON_CHANGE)
        state["iterate"]["share"] = regrouped(old_state["iterate"]["share"].clip(0, 1), places)

    def _advance(self, state: State, orders: PlainOrders, trace: Floats) -> None:
        paper.advance(
            state["iterate"],
            state["totals"],
            state["pool_totals"],
            self._rules,
            self._schedule,
            orders,
            trace,
        )

    def _typical_shares(self, state: State, shares: Floats, worths: Floats) -> None:
        paper.clipped_shares(state["iterate"], self._all_open, self._min_share, shares, worths)

    def _route(
        self, state: State, is_open: Flags, volume: float, room: tuple[Floats, Floats], sent: Floats
    ) -> float:
        return paper.route(state["iterate"], state["pool_totals"], self._rules, is_open, volume, room, sent)


def build(config: AllocatorConfig) -> Allocator:
    return PaperAllocator(config) if config.method == "paper" else AdaptiveAllocator(config)
