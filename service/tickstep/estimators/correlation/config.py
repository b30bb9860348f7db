"""The config of an implied correlation: the contract, and how to search."""

from typing import Annotated, Any, Literal

from pydantic import Field

from tickstep.approximation.schedules import Schedule
from tickstep.estimators.correlation.messages import Spots
from tickstep.runtime.kind import Seed
from tickstep.runtime.paper_defaults import ConfigWithPaper


class CorrelationConfig(ConfigWithPaper):
    """The correlation at which Black-Scholes gives the quote of a call on the better of two assets."""

    kind: Literal["correlation"] = Field(description="The kind of estimator.", examples=["correlation"])
    spots: Spots = Field(
        description="The prices of the two assets, in the money of the quote, until a quote brings others.",
        examples=[[100, 100]],
    )
    volatilities: list[Annotated[float, Field(ge=1e-6, le=10)]] = Field(
        min_length=2,
        max_length=2,
        description="The yearly volatility of each asset, as a fraction: 0.3 is 30%.",
        examples=[[0.3, 0.3]],
    )
    rate: float = Field(
        ge=-1,
        le=1,
        description="The riskless rate per year, continuously compounded, as a fraction.",
        examples=[0.1],
    )
    maturity: float = Field(
        ge=1e-9, le=100, description="Years to expiry. It does not run down with the clock.", examples=[1]
    )
    strike: float = Field(
        ge=0, description="The call pays what the higher asset is worth above this.", examples=[100]
    )
    method: Literal["adaptive", "paper"] = Field(
        "adaptive",
        description="`adaptive` needs no tuning and follows the latest quote. `paper` is the printed "
        "recursion, which converges for a fixed quote.",
        examples=["adaptive"],
    )
    draws: Literal["sobol", "halton", "random"] = Field(
        "sobol",
        description="The sequence that the draws come from. `paper` defaults to `halton`.",
        examples=["sobol"],
    )
    draws_per_quote: int = Field(
        256,
        ge=1,
        lt=2**40,
        description="How many draws a quote drives, each one step of the recursion. `paper` defaults to 1.",
        examples=[256],
    )
    seed: Seed = Field(0, description="Selects the stream of `random` draws.", examples=[7])
    schedule: Schedule | None = Field(
        None,
        description="`paper` only: the steps γₙ, n counting draws, with the gain in radians per unit of "
        "money. By default 8/n.",
        examples=[{"gain": 8, "exponent": 1, "offset": 0}],
    )
    start: float | None = Field(
        None,
        description="`paper` only: the first angle θ₀, in radians. The correlation is cos θ. By default 0.",
        examples=[0],
    )

    @classmethod
    def paper_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"draws": "halton", "draws_per_quote": 1, "schedule": Schedule(gain=8.0), "start": 0.0}
