"""Value-at-Risk and CVaR of a series of losses, of a price, or of a book of positions."""

from tickstep.estimators.var.config import VarConfig
from tickstep.estimators.var.estimator import Tracker
from tickstep.estimators.var.messages import BookTick, Loss, Pnl, Price, Tick, Trade, VarEstimate
from tickstep.runtime.kind import Example, Kind

# Long enough for a first estimate, so that the kernels behind an estimate are reached too.
_LOSSES = [round(0.003 * ((7 * day) % 11 - 5), 3) for day in range(24)]

KIND = Kind(
    name="var",
    summary="Value-at-Risk and CVaR of losses, a price or a book, with a running backtest.",
    config=VarConfig,
    build=Tracker,
    forms=(Loss, Pnl, Price, Tick, BookTick, Trade),
    estimate=VarEstimate,
    examples=(
        Example({"kind": "var", "level": 0.99}, [{"loss": loss} for loss in _LOSSES]),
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
            ],
        ),
    ),
)
