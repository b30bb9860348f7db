"""A capacity estimator's datum and estimate."""

from pydantic import Field

from tickstep.runtime.kind import Datum, Model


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
