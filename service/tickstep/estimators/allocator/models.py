"""The allocator on the wire: its config, data, question, decision and estimate."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from tickstep.approximation.schedules import Schedule
from tickstep.problems import quoted
from tickstep.runtime.kind import Config, Datum, Model

NonNegative = Annotated[float, Field(ge=0)]

_START_SUM_TOLERANCE = 1e-6


class AllocatorConfig(Config):
    """Splits an order across dark pools so as to earn the most rebate."""

    kind: Literal["allocator"] = Field(description="The kind of estimator.", examples=["allocator"])
    rebates: dict[str, NonNegative] = Field(
        min_length=1,
        description="The pools, each with what a fill there saves, as a fraction of the price. "
        "With equal or all-zero rebates, `adaptive` maximises the quantity filled.",
        examples=[{"A": 0.02, "B": 0.04, "C": 0.06}],
    )
    method: Literal["adaptive", "paper"] = Field(
        "adaptive",
        description="`adaptive` needs no tuning and follows change. `paper` is the recursion as printed.",
        examples=["adaptive"],
    )
    lot: float | None = Field(
        None,
        gt=0,
        description="Pools are sent multiples of this, in units of volume. An odd lot joins the largest "
        "part of the split. Without it, quantities are fractional.",
        examples=[100],
    )
    min_share: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The least that each pool not excluded is sent, as a fraction of the order. "
        "At most 1 / the number of pools.",
        examples=[0.05],
    )
    schedule: Schedule | None = Field(
        None,
        description="`paper` only: the steps γₙ, in share per unit of volume × rebate. 1/n by default.",
        examples=[{"gain": 0.001, "exponent": 1, "offset": 0}],
    )
    start: dict[str, NonNegative] | None = Field(
        None,
        description="`paper` only: each pool's first share, as fractions that sum to 1. Even by default.",
        examples=[{"A": 0.2, "B": 0.3, "C": 0.5}],
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_papers_choices(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("method") != "paper":
            return given
        filled = dict(given)
        if filled.get("schedule") is None:
            filled["schedule"] = Schedule()
        rebates = filled.get("rebates")
        if filled.get("start") is None and isinstance(rebates, dict):
            filled["start"] = {pool: 1 / len(rebates) for pool in rebates}
        return filled

    @model_validator(mode="after")
    def _check_that_fields_agree(self) -> Self:
        if self.min_share > 1 / len(self.rebates):
            raise ValueError(
                f"min_share is {quoted(self.min_share)}, but {len(self.rebates)} pools "
                f"can each have at most {quoted(1 / len(self.rebates))}"
            )
        for field in ("schedule", "start"):
            if self.method != "paper" and getattr(self, field) is not None:
                raise ValueError(f'{field} needs "method": "paper"; {quoted(self.method)} takes no tuning')
        if self.start is not None:
            if unknown := self.start.keys() - self.rebates.keys():
                raise ValueError(f"start names {quoted(min(unknown))}, which is not a pool in rebates")
            if missing := self.rebates.keys() - self.start.keys():
                raise ValueError(f"start has no share for the pool {quoted(min(missing))}")
            total = sum(self.start.values())
            if not math.isclose(total, 1, rel_tol=_START_SUM_TOLERANCE):
                raise ValueError(f"start sums to {quoted(total)}, expected 1")
        return self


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
    filled: dict[str, NonNegative] = Field(
        description="The quantity each pool filled, in units of volume, at most what it was sent. "
        "A pool left out filled nothing.",
        examples=[{"A": 200, "B": 120, "C": 0}],
    )


class ReplayedOrder(_Order):
    """One order of a backtest. The allocator splits it, and learns from the fills of that split."""

    volume: float = Field(ge=0, description="The size of the order, in units of volume.", examples=[900])
    available: dict[str, NonNegative] = Field(
        description="The most each pool would have filled, in units of volume. A pool left out had nothing.",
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
        description="The quantity to send to each pool, in units of volume. It sums exactly to the volume.",
        examples=[{"A": 0, "B": 500, "C": 750}],
    )


class AllocatorEstimate(BaseModel):
    """How orders are being split, and what that has earned."""

    shares: dict[str, float] = Field(
        description="The fraction of an order of typical size that each pool gets, before rounding to lots. "
        "They sum to 1. Ask `decide` for the split of a given order.",
        examples=[{"A": 0.21, "B": 0.37, "C": 0.42}],
    )
    fill_rates: dict[str, float | None] = Field(
        description="Σ filled / Σ sent over all orders, from 0 to 1. Null for a pool never sent anything.",
        examples=[{"A": 0.93, "B": 0.71, "C": 0.55}],
    )
    saving: float = Field(
        description="Σ rebate × fill × price over all orders, in money. Positive when money is saved.",
        examples=[18250.4],
    )
    pool_savings: dict[str, float] = Field(
        description="Each pool's part of `saving`, in money.",
        examples=[{"A": 3120.0, "B": 6890.4, "C": 8240.0}],
    )
