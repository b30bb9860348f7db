"""An allocator's config: its pools, and how orders are split among them."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tickstep.approximation.schedules import Schedule
from tickstep.estimators.allocator.messages import NonNegative
from tickstep.estimators.allocator.quantities import snapped
from tickstep.problems import quoted
from tickstep.runtime.former_names import renamed_names, shares_among, with_renamed_keys
from tickstep.runtime.kind import Model
from tickstep.runtime.paper_defaults import ConfigWithPaper

_START_SUM_TOLERANCE = 1e-6


class PoolSize(Model):
    """A pool is sent nothing, or a quantity within these."""

    min: NonNegative | None = Field(None, description="In units of volume. 0 if missing.", examples=[500])
    max: NonNegative | None = Field(
        None, description="In units of volume. No limit if missing.", examples=[5000]
    )

    def ends(self) -> tuple[float, float]:
        return self.min or 0.0, math.inf if self.max is None else self.max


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
    sizes: dict[str, PoolSize] | None = Field(
        None,
        description="A pool that is named here is sent nothing, or from its `min` to its `max`.",
        examples=[{"A": {"min": 500}, "C": {"min": 100, "max": 5000}}],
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
        for pool, size in (self.sizes or {}).items():
            self._check_size(pool, *size.ends())
        if self.start is not None:
            if unknown := self.start.keys() - self.rebates.keys():
                raise ValueError(f"start names {quoted(min(unknown))}, which is not a pool in rebates")
            if missing := self.rebates.keys() - self.start.keys():
                raise ValueError(f"start has no share for the pool {quoted(min(missing))}")
            total = sum(self.start.values())
            if not math.isclose(total, 1, rel_tol=_START_SUM_TOLERANCE):
                raise ValueError(f"start sums to {quoted(total)}, expected 1")
        return self

    def _check_size(self, pool: str, least: float, most: float) -> None:
        if pool not in self.rebates:
            raise ValueError(f"sizes names {quoted(pool)}, which is not a pool in rebates")
        place = f"sizes[{quoted(pool)}]"
        if least > most:
            raise ValueError(f"{place} has a min of {quoted(least)}, above its max of {quoted(most)}")
        if (
            self.lot
            and 0 < most / self.lot < 2**53
            and max(snapped(least / self.lot), 1) > math.floor(snapped(most / self.lot))
        ):
            raise ValueError(
                f"{place} runs from {quoted(least)} to {quoted(most)}, which holds no multiple of the lot, "
                f"{quoted(self.lot)}"
            )


def renamed(config: dict[str, Any], renames: Mapping[str, str]) -> dict[str, Any]:
    renamed_names(list(config["rebates"]), renames, "pool")
    by_pool = config.keys() & {"rebates", "sizes", "start"}
    return config | {field: with_renamed_keys(config[field], renames) for field in by_pool}


def check_change(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A pool that is removed takes its `sizes` with it, and `start` follows the pools."""
    pools, sizes = new.get("rebates"), new.get("sizes", {})
    if not (pools and isinstance(pools, dict) and isinstance(sizes, dict)):
        return new  # for validation to refuse
    removed = old["rebates"].keys() - pools.keys()
    new = new | {"sizes": {pool: size for pool, size in sizes.items() if pool not in removed} or None}
    return new | {"start": shares_among(list(pools), old["start"])} if "start" in old else new
