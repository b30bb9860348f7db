"""A capacity estimator's config: the project, and the method."""

from typing import Any, Literal

from pydantic import Field

from tickstep.approximation.schedules import Schedule
from tickstep.runtime.paper_defaults import ConfigWithPaper


class CapacityConfig(ConfigWithPaper):
    """The capacity θ that maximises the long-run mean of productivity^alpha × θ^beta − cost × θ."""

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

    @classmethod
    def paper_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"schedule": Schedule(gain=5.0), "start": 0.0}
