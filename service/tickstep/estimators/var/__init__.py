"""Value-at-Risk and CVaR of a series of losses, of a price, or of a book of positions."""

from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.estimator import build
from tickstep.estimators.var.messages import (
    BookTick,
    Explanation,
    Loss,
    Pnl,
    Price,
    Tick,
    Trade,
    VarEstimate,
    VarInquiry,
)
from tickstep.estimators.var.new_configs import check_change, renamed
from tickstep.runtime.following import Close
from tickstep.runtime.kind import Example, Kind

# Long enough for a first estimate, so that the kernels behind an estimate are reached too.
_LOSSES = [round(0.003 * ((7 * day) % 11 - 5), 3) for day in range(24)]

KIND = Kind(
    name="var",
    summary="Value-at-Risk and CVaR of losses, a price or a book, with a running backtest.",
    config=VarConfig,
    build=build,
    forms=(Loss, Pnl, Price, Tick, BookTick, Trade, Close),
    estimate=VarEstimate,
    inquiry=VarInquiry,
    explanation=Explanation,
    changeable=(
        "limit",
        "level",
        "instruments",
        "fx",
        "currency",
        "max_gap",
        "zero_is_no_quote",
        "positions",
    ),
    renamed=renamed,
    check_change=check_change,
    examples=(
        Example({"kind": "var", "level": 0.99}, [{"loss": loss} for loss in _LOSSES], patch={"level": 0.95}),
        Example({"kind": "var", "method": "stationary", "input": "pnl"}, [{"pnl": pnl} for pnl in _LOSSES]),
        Example(
            {"kind": "var", "method": "paper", "input": "price", "schedule": {"gain": 0.001}},
            [{"price": 101.2}, {"price": 100.7}],
        ),
        Example(
            {"kind": "var", "positions": {"IBM": 100.0, "AIG": -380.0}, "horizon": 60.0},
            [
                {"symbol": "IBM", "price": 182.0, "time": "2026-01-05T14:30:00Z"},
                {"symbol": "AIG", "price": 48.8, "time": "2026-01-05T14:30:02Z"},
                {"positions": {"IBM": 150.0}},
                {"symbol": "IBM", "price": 181.9, "time": "2026-01-05T14:31:05Z"},
            ],
            inquiry={"positions": {"AIG": -500.0}, "shocks": {"*": -0.05}},
            patch={"level": 0.95, "instruments": {"IBM": {"multiplier": 10}}},
            backfill=[
                {"symbol": "AIG", "price": price, "time": f"2026-01-05T14:2{minute}:00Z"}
                for minute, price in enumerate((-2.0, 0.5))
            ],
        ),
    ),
)
