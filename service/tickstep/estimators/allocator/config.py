"""An allocator's config: its pools, and how orders are split among them."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tickstep.approximation.schedules import Schedule
from tickstep.estimators.allocator.messages import NonNegative
from tickstep.problems import quoted
from tickstep.runtime.paper_defaults import ConfigWithPaper

_START_SUM_TOLERANCE = 1e-6


class AllocatorConfig(ConfigWithPaper):
    """Splits an order across dark pools so as to earn the most rebate."""

    tuning_refusal = '{field} needs "method": "paper"; "{method}" takes no tuning'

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

    @classmethod
    def paper_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        rebates = given.get("rebates")
        even = {pool: 1 / len(rebates) for pool in rebates} if isinstance(rebates, dict) else None
        return {"schedule": Schedule(), "start": even}

    @model_validator(mode="after")
    def _check_that_fields_agree(self) -> Self:
        if self.min_share > 1 / len(self.rebates):
            raise ValueError(
                f"min_share is {quoted(self.min_share)}, but {len(self.rebates)} pools "
                f"can each have at most {quoted(1 / len(self.rebates))}"
            )
        if self.start is not None:
            if unknown := self.start.keys() - self.rebates.keys():
                raise ValueError(f"start names {quoted(min(unknown))}, which is not a pool in rebates")
            if missing := self.rebates.keys() - self.start.keys():
                raise ValueError(f"start has no share for the pool {quoted(min(missing))}")
            total = sum(self.start.values())
            if not math.isclose(total, 1, rel_tol=_START_SUM_TOLERANCE):
                raise ValueError(f"start sums to {quoted(total)}, expected 1")
        return self
