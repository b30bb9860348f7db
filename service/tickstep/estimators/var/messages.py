"""The forms of datum that a VaR tracker takes, and the estimate that it gives."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from tickstep.runtime.kind import Datum

Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


class Loss(Datum):
    """For `"input": "loss"`."""

    loss: float = Field(description="In any fixed unit; positive when money is lost.", examples=[0.012])


class Pnl(Datum):
    """For `"input": "pnl"`."""

    pnl: float = Field(description="In any fixed unit; positive when money is made.", examples=[-15200.0])


class Price(Datum):
    """For `"input": "price"` with no symbol."""

    price: float = Field(
        description="In money per unit held. It must be above 0, unless the tracker has `positions`.",
        examples=[182.01],
    )


class Tick(Price):
    """For a tracker that follows one symbol."""

    symbol: str | None = Field(None, description="The tracker's symbol; may be left out.", examples=["IBM"])


class BookTick(Price):
    """For a book of several positions."""

    symbol: str = Field(description="Which of the book's symbols has this price.", examples=["IBM"])


class Trade(Datum):
    """For a tracker with `positions`. It is done at each symbol's last price."""

    positions: dict[str, float] = Field(
        description="The new quantity held (not the change), negative if short. Others keep theirs.",
        examples=[{"IBM": 150}],
    )


class Backtest(BaseModel):
    """Each loss against the VaR that stood before it."""

    count: int = Field(description="Losses that had a VaR to be tested against.", examples=[8292])
    breaches: int = Field(description="How many of them were strictly above it.", examples=[88])
    expected: float = Field(description="Breaches expected: count × (1 − level).", examples=[82.92])
    kupiec_p: float | None = Field(
        description="p-value of Kupiec's test; small if there are too many breaches or too few. "
        "Null while count is 0.",
        examples=[0.58],
    )
    christoffersen_p: float | None = Field(
        description="p-value of Christoffersen's test of conditional coverage; small if the number of "
        "breaches is wrong or they follow one another. Null while count is 0.",
        examples=[0.31],
    )
    pinball: float | None = Field(
        description="Mean pinball loss, in units of the loss; never negative, and lower is better. "
        "Null while count is 0.",
        examples=[0.00034],
    )
    traffic_light: Literal["green", "yellow", "red"] = Field(
        description="The Basel zone of the last 250 losses, at this level. At 0.99, yellow starts at 5 "
        "breaches and red at 10.",
        examples=["green"],
    )


class VarEstimate(BaseModel):
    """In the loss's own unit: a fraction for a price, money for a book. Positive when money is lost."""

    var: float = Field(
        description="The loss that is exceeded with probability 1 − level, in units of the loss; positive "
        "when money is lost.",
        examples=[0.031],
    )
    cvar: float = Field(
        description="The mean of the worst 1 − level of losses, in the unit and sign of `var`.",
        examples=[0.042],
    )
    var_interval: Interval | None = Field(
        None,
        description="`stationary` only: [low, high] for the true VaR at 95%, in its unit and sign.",
        examples=[[0.029, 0.033]],
    )
    cvar_interval: Interval | None = Field(
        None,
        description="`stationary` only: [low, high] for the true CVaR at 95%, in its unit and sign.",
        examples=[[0.038, 0.046]],
    )
    backtest: Backtest = Field(description="How this tracker's past VaRs have fared.")
