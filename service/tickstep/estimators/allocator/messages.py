"""An allocator's data, question, decision and estimate."""

from typing import Annotated

from pydantic import BaseModel, Field, WithJsonSchema

from tickstep.runtime.kind import Datum, Model

NonNegative = Annotated[float, Field(ge=0)]
# The bound stands at the top of the schema, where the reader of columns looks for it.
Answer = Annotated[NonNegative | None, WithJsonSchema({"type": ["number", "null"], "minimum": 0})]


class _Order(Datum):
    price: float | None = Field(
        None,
        ge=0,
        description="Money per unit of volume; 1 if missing. It values the saving and moves no share.",
        examples=[41.5],
    )


class LiveOrder(_Order):
    """What became of one order. It may come late or out of order, and need not follow a decision."""

    sent: dict[str, NonNegative] = Field(
        description="The quantity sent to each pool, in units of volume. A pool left out was sent nothing.",
        examples=[{"A": 200, "B": 300, "C": 500}],
    )
    filled: dict[str, Answer] = Field(
        description="The quantity each pool filled, in units of volume, at most what it was sent. "
        "A pool left out filled nothing. Null is a pool that did not answer, and teaches nothing about it.",
        examples=[{"A": 200, "B": 120, "C": 0}],
    )


class ReplayedOrder(_Order):
    """One order of a backtest. The allocator splits it, and learns from the fills of that split."""

    volume: float = Field(ge=0, description="The size of the order, in units of volume.", examples=[900])
    available: dict[str, Answer] = Field(
        description="The most each pool would have filled, in units of volume. A pool left out had nothing. "
        "Null is a pool that would not have answered.",
        examples=[{"A": 50, "B": 300, "C": 420}],
    )


class AllocatorQuestion(Model):
    """An order to split."""

    volume: float = Field(ge=0, description="The size of the order, in units of volume.", examples=[1250])
    exclude: list[str] | None = Field(
        None, description="The names of pools that get none of this order.", examples=[["A"]]
    )


class AllocatorDecision(BaseModel):
    """The split of an order."""

    sent: dict[str, float] = Field(
        description="The quantity to send to each pool, in units of volume. With `unplaced`, it sums "
        "exactly to the volume.",
        examples=[{"A": 0, "B": 500, "C": 750}],
    )
    unplaced: float = Field(
        description="What no pool can take, given `sizes`, in units of volume. Otherwise 0.", examples=[0]
    )


class AllocatorEstimate(BaseModel):
    """How orders are being split, and what that has earned."""

    shares: dict[str, float] = Field(
        description="The fraction of an order of typical size that each pool gets, before `sizes` and `lot`. "
        "They sum to 1. Ask `decide` for the split of a given order.",
        examples=[{"A": 0.21, "B": 0.37, "C": 0.42}],
    )
    fill_rates: dict[str, float | None] = Field(
        description="Σ filled / Σ sent over the orders that the pool answered, from 0 to 1. "
        "Null until there is one.",
        examples=[{"A": 0.93, "B": 0.71, "C": 0.55}],
    )
    saving: float = Field(
        description="Σ rebate × fill × price over all orders, in money. Positive when money is saved.",
        examples=[18250.4],
    )
    pool_savings: dict[str, float] = Field(
        description="Each pool's part of `saving`, in money. A removed pool's part stays in `saving` alone.",
        examples=[{"A": 3120.0, "B": 6890.4, "C": 8240.0}],
    )
