"""The split of an order across dark pools that earns the most rebate, learnt from fills alone."""

from tickstep.estimators.allocator.config import AllocatorConfig, check_change, renamed
from tickstep.estimators.allocator.estimator import build
from tickstep.estimators.allocator.messages import (
    AllocatorDecision,
    AllocatorEstimate,
    AllocatorQuestion,
    LiveOrder,
    ReplayedOrder,
)
from tickstep.runtime.kind import Example, Kind

_REBATES = {"A": 0.02, "B": 0.04, "C": 0.06}
_LIVE = {"sent": {"A": 200, "B": 300, "C": 500}, "filled": {"A": 200, "B": 120, "C": 0}, "price": 41.5}
_REPLAYED = {"volume": 900, "available": {"A": 50, "B": 300, "C": 420}}

KIND = Kind(
    name="allocator",
    summary="Splits an order across dark pools so as to earn the most rebate.",
    config=AllocatorConfig,
    build=build,
    forms=(LiveOrder, ReplayedOrder),
    estimate=AllocatorEstimate,
    examples=(
        Example(
            {"kind": "allocator", "rebates": _REBATES, "lot": 100},
            [_LIVE, _REPLAYED],
            {"volume": 1250, "exclude": ["A"]},
            patch={"rebates": {"A": None, "D": 0.05}, "sizes": {"C": {"min": 500}}},
        ),
        Example(
            {
                "kind": "allocator",
                "rebates": _REBATES,
                "method": "paper",
                "schedule": {"gain": 0.01},
                "sizes": {"C": {"min": 500, "max": 5000}},
            },
            [_LIVE, _REPLAYED],
            {"volume": 1000},
        ),
    ),
    question=AllocatorQuestion,
    decision=AllocatorDecision,
    changeable=("rebates", "lot", "min_share", "sizes"),
    renamed=renamed,
    check_change=check_change,
)
