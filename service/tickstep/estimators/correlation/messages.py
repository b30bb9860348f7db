"""What an implied correlation takes in and gives out."""

from typing import Annotated

from pydantic import Field

from tickstep.runtime.kind import Datum, Model

Spots = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)]


class Quote(Datum):
    """The market's price of the best-of call. One that no correlation can produce is refused."""

    price: float = Field(description="The call's premium, in the money of the spots.", examples=[30.75])
    spots: Spots | None = Field(
        None,
        description="The prices of the two assets at this quote. They hold until a quote brings others.",
        examples=[[100.4, 99.8]],
    )


class CorrelationEstimate(Model):
    """The implied correlation, and whether the quote can reveal it."""

    correlation: float = Field(
        description="Of the two assets' log returns, from −1 to 1. Do not use it unless `pinned_down`.",
        examples=[-0.5002],
    )
    pinned_down: bool = Field(
        description="Whether `sensitivity` is at least 0.01. If not, quite other correlations give nearly "
        "the same price.",
        examples=[True],
    )
    sensitivity: float = Field(
        description="How far the price falls per unit of correlation, at the estimate, as a fraction of the "
        "larger spot.",
        examples=[0.047],
    )
    warning: str | None = Field(
        None,
        description="Present only when the quote does not pin the correlation down, to say so.",
        examples=["the quote does not pin the correlation down: …"],
    )
