"""A capacity estimator's config, datum and estimate."""

from typing import Literal

from pydantic import Field

from tickstep.approximation.schedules import Schedule
from tickstep.runtime.kind import Datum, Model
from tickstep.runtime.paper_defaults import ConfigWithPaper

_PAPER = {"schedule": Schedule(gain=5.0), "start": 0.0}


class CapacityConfig(ConfigWithPaper):
    """The capacity θ that maximises the long-run mean of productivity^alpha × θ^beta − cost × θ."""

    papers_choices = _PAPER

    kind: Literal["capacity"] = Field(description="The kind of estimator.", examples=["capacity"])
    alpha: float = Field(gt=0, le=1, description="The elasticity of output to productivity.", examples=[0.8])
    beta: float = Field(gt=0, lt=1, description="The elasticity of output to capacity.", examples=[0.7])
    cost: float = Field(gt=0, description="Of a unit of capacity, in units of output.", examples=[0.5])
    method: Literal["adaptive", "paper"] = Field(
        "adaptive",
        description="`adaptive` needs no tuning and gives an interval. `paper` is the printed recursion.",
        examples=["adaptive"],
    )
    schedule: Schedule | None = Field(
        None,
        description="`paper` only: the steps γₙ, whose gain must suit the units of `cost`. By default 5/n.",
        examples=[{"gain": 5, "exponent": 1, "offset": 0}],
    )
    start: float | None = Field(
        None,
        description="`paper` only: the first iterate, in the paper's changed variable, which may be any "
        "number. The default, 0, is a capacity of 1.",
        examples=[0],
    )


class Productivity(Datum):
    """One observation of the project's productivity."""

    productivity: float = Field(
        description="In any unit. Below zero it produces nothing, and so counts as zero.", examples=[1.1]
    )


class CapacityEstimate(Model):
    """The best capacity for the long run."""

    capacity: float = Field(description="In the unit that `cost` is the price of.", examples=[2.36])
    interval: list[float] | None = Field(
        description="[low, high] around the long-run optimum, at 95%. Null with `paper`, and until two "
        "productivities have come and one was above zero.",
        examples=[[2.02, 2.76]],
    )
    below_zero: int = Field(
        description="How many productivities were negative, and counted as zero.", examples=[0]
    )
