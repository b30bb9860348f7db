"""An allocator's config, ready to run: it passes names and columns to the kernels of its method."""

from abc import abstractmethod
from typing import Any

import numpy as np

from tickstep.estimators.allocator import adaptive, ledger, liquidity, paper
from tickstep.estimators.allocator.models import AllocatorConfig, AllocatorQuestion, LiveOrder, ReplayedOrder
from tickstep.estimators.allocator.splitting import NO_LOT, Flags
from tickstep.estimators.kind import Batch, Estimator, Floats, State, Steps, TraceColumn
from tickstep.problems import BadDatum, Invalid, quoted

# The columns of a batch, in the order that the kernels take them.
Orders = tuple[Floats, Floats, Floats, Floats, Floats]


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
        self._rebates = np.array([config.rebates[pool] for pool in self.pools], np.float64)
        self._all_open = np.ones(len(self.pools), np.bool_)
        self._lot = NO_LOT if config.lot is None else float(config.lot)
        self._min_share = float(config.min_share)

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
        shares = np.empty(len(self.pools))
        self._typical_shares(state, shares)
        totals = zip(self.pools, state["pool_totals"].tolist(), strict=True)
        return {
            "shares": dict(zip(self.pools, shares.tolist(), strict=True)),
            "fill_rates": {pool: filled / sent if sent > 0 else None for pool, (sent, filled) in totals},
            "saving": state["totals"]["saving"].item(),
        }

    def decide(self, state: State, question: AllocatorQuestion) -> dict[str, Any]:
        sent = np.empty(len(self.pools))
        # Adding 0.0 makes a float of an int, and 0.0 of -0.0.
        self._decide(state, self._open_pools(question.exclude or []), question.volume + 0.0, sent)
        return {"sent": dict(zip(self.pools, sent.tolist(), strict=True))}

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
    def _advance(self, state: State, orders: Orders, trace: Floats) -> None: ...

    @abstractmethod
    def _typical_shares(self, state: State, shares: Floats) -> None: ...

    @abstractmethod
    def _decide(self, state: State, is_open: Flags, volume: float, sent: Floats) -> None: ...


class AdaptiveAllocator(Allocator):
    def start(self) -> State:
        return super().start() | {
            "liquidity": liquidity.prior(len(self.pools)),
            "order_sizes": np.zeros(1, liquidity.ORDER_SIZES),
        }

    def _advance(self, state: State, orders: Orders, trace: Floats) -> None:
        adaptive.advance(
            state["liquidity"],
            state["order_sizes"],
            state["totals"],
            state["pool_totals"],
            self._rebates,
            self._all_open,
            self._lot,
            self._min_share,
            *orders,
            trace,
        )

    def _typical_shares(self, state: State, shares: Floats) -> None:
        adaptive.best_shares(state["liquidity"], self._rebates, self._all_open, 0.0, self._min_share, shares)

    def _decide(self, state: State, is_open: Flags, volume: float, sent: Floats) -> None:
        pools, sizes = state["liquidity"], state["order_sizes"]
        adaptive.decide(pools, sizes, self._rebates, is_open, volume, self._lot, self._min_share, sent)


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

    def _advance(self, state: State, orders: Orders, trace: Floats) -> None:
        paper.advance(
            state["iterate"],
            state["totals"],
            state["pool_totals"],
            self._rebates,
            self._all_open,
            self._lot,
            self._min_share,
            self._schedule,
            *orders,
            trace,
        )

    def _typical_shares(self, state: State, shares: Floats) -> None:
        paper.clipped_shares(state["iterate"], self._all_open, self._min_share, shares)

    def _decide(self, state: State, is_open: Flags, volume: float, sent: Floats) -> None:
        paper.decide(state["iterate"], is_open, volume, self._lot, self._min_share, sent)


def build(config: AllocatorConfig) -> Allocator:
    return PaperAllocator(config) if config.method == "paper" else AdaptiveAllocator(config)
