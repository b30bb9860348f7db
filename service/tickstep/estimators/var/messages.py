"""The forms of datum that a VaR tracker takes, and the estimate that it gives."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from tickstep.estimators.var.config import Amount, Instrument, Symbol
from tickstep.runtime.following import PriceFields, SplitRatio
from tickstep.runtime.kind import Datum, Model

Interval = Annotated[list[float], Field(min_length=2, max_length=2)]


class Loss(Datum):
    """For `"input": "loss"`."""

    loss: float = Field(description="In any fixed unit; positive when money is lost.", examples=[0.012])


class Pnl(Datum):
    """For `"input": "pnl"`."""

    pnl: float = Field(description="In any fixed unit; positive when money is made.", examples=[-15200.0])


class Price(PriceFields):
    """For `"input": "price"` with no symbol."""


class Tick(Price):
    """For a tracker that follows one symbol."""

    symbol: str | None = Field(None, description="The tracker's symbol; may be left out.", examples=["IBM"])


class BookTick(Price):
    """For a book of several positions."""

    symbol: str = Field(description="Which of the book's symbols has this price.", examples=["IBM"])


class Trade(Datum):
    """For a tracker with `positions`. It is done at each symbol's last price."""

    positions: dict[Symbol, float] = Field(
        description="The new quantity held (not the change), negative if short. Others keep theirs. A symbol "
        "that is new to the book joins it.",
        examples=[{"IBM": 150}],
    )
    splits: dict[str, SplitRatio] | None = Field(
        None,
        description="Splits that these quantities already include. The ticks that carry one do not apply it "
        "again.",
        examples=[{"IBM": 2}],
    )
    instruments: dict[str, Instrument] | None = Field(
        None, description="For symbols that join, as in the config.", examples=[{"ES": {"multiplier": 50}}]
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
    recent_breaches: int = Field(
        description="Breaches among the losses that the light rests on.", examples=[3]
    )
    recent_count: int = Field(description="How many losses that is: the last 250 at most.", examples=[250])
    cvar_e_value: float = Field(
        description="The evidence that CVaR is too low, from 1. If the forecasts are right, it ever reaches "
        "x with a probability of at most 1/x. Above 10 is strong.",
        examples=[0.8],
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
    overnight_var: float | None = Field(
        description="The VaR across the day's usual pause, at all hours. Null where none has been learnt.",
        examples=[0.052],
    )
    open_loss: float | None = Field(
        description="The loss so far in the open period. Null if none is open.", examples=[-0.004]
    )
    limit_used: float | None = Field(None, description="With a `limit`: VaR / limit.", examples=[0.75])
    backtest: Backtest = Field(description="How this tracker's past VaRs have fared.")


class VarInquiry(Model):
    """A question to a book. It may name only symbols that the book follows and has a price for."""

    positions: dict[str, Amount] | None = Field(
        None, description="What if the book traded to these quantities?", examples=[{"IBM": 0}]
    )
    shocks: dict[str, Annotated[float, Field(ge=-1)]] | None = Field(
        None,
        description="What if prices moved by these fractions? `*` is every other symbol but the rates.",
        examples=[{"IBM": -0.1, "*": -0.05}],
    )


class Holding(BaseModel):
    quantity: float = Field(description="As it stands, negative if short.")
    price: float | None = Field(description="In its own currency. Null until it has one.")
    value: float | None = Field(
        description="Quantity × multiplier × price, in the book's currency. Null without a price or a rate."
    )
    var: float | None = Field(description="Its part of the book's VaR, negative for a hedge.")
    cvar: float | None = Field(description="Its part of the book's CVaR.")
    shock_loss: float | None = Field(None, description="With `shocks`: what it would lose.")


class WorstPeriod(BaseModel):
    as_of: str | None = Field(description="The time of the period's last price.")
    loss: float = Field(description="What today's positions would have lost in it.")


class Explanation(BaseModel):
    """Where a book's risk is, in the book's currency."""

    as_of: str | None = Field(description="The time of the book's newest price. Null before any.")
    var: float | None = Field(description="Null until there is an estimate.")
    cvar: float | None = Field(description="Null until there is an estimate.")
    value: float = Field(description="The sum of the positions' values.")
    gross: float = Field(description="The sum of their absolute values.")
    shock_loss: float | None = Field(None, description="With `shocks`: what the book would lose.")
    positions: dict[str, Holding] = Field(description="By symbol, those with quantity 0 too.")
    worst: list[WorstPeriod] = Field(description="The ten worst of the kept periods, worst first.")
