"""The expectile θ of a loss: level × mean (loss − θ)₊ = (1 − level) × mean (θ − loss)₊."""

from typing import Any

from pydantic import Field

import tickstep


def h(theta: float, y: Any, p: Any) -> float:
    weight = p.level if y.loss > theta else 1 - p.level
    return weight * (theta - y.loss)


KIND = tickstep.define_kind(
    "expectile",
    h,
    summary="The expectile of a loss, a coherent risk measure from level 0.5 up.",
    datum={"loss": Field(description="Positive when money is lost.")},
    theta="expectile",
    parameters={"level": Field(0.95, gt=0, lt=1, description="0.5 gives the mean.")},
    schedule={"gain": 20, "offset": 20},
    companions={"breach_rate": lambda theta, y, p: y.loss > theta},
    changeable=["level"],
    example={"loss": 0.012},
)
