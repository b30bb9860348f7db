"""What a bandit takes in and gives out."""

from pydantic import Field

from tickstep.runtime.kind import Datum, Model


class BanditFeedback(Datum):
    """Live: what one arm paid. It may come late, out of order, or for an arm that was not decided here."""

    arm: str = Field(description="The name of the arm that was played.", examples=["momentum"])
    reward: float = Field(description="What it paid, within `reward_range`. More is better.", examples=[1.0])


class BanditReplay(Datum):
    """Backtest: what every arm would have paid. The bandit picks one and learns that reward alone."""

    rewards: dict[str, float] = Field(
        description="The reward of every arm, within `reward_range`. More is better.",
        examples=[{"momentum": 0.0, "carry": 0.7}],
    )
    draw: float | None = Field(
        None,
        ge=0,
        le=1,
        description="From 0 to 1: picks the first arm whose cumulative probability reaches it. "
        "Taken from the stream of `seed` if missing.",
        examples=[0.25],
    )


class BanditQuestion(Model):
    """Which arm to play now."""

    draw: float | None = Field(
        None,
        ge=0,
        le=1,
        description="From 0 to 1: picks the first arm whose cumulative probability reaches it. "
        "Fresh on each call if missing.",
        examples=[0.25],
    )
    exclude: list[str] | None = Field(
        None, description="The names of arms that cannot be played now.", examples=[["carry"]]
    )


class BanditDecision(Model):
    """The arm to play now."""

    arm: str = Field(description="The name of the arm to play.", examples=["momentum"])


class BanditEstimate(Model):
    """How the next play is drawn."""

    probabilities: dict[str, float] = Field(
        description="The probability that each arm is played next, from 0 to 1. They sum to 1.",
        examples=[{"momentum": 0.93, "carry": 0.07}],
    )
    best: str = Field(
        description="The name of the arm with the highest probability; of equals, the first in `arms`.",
        examples=["momentum"],
    )
    reward_range: list[float] | None = Field(
        None,
        description='Only with `"reward_range": "learn"`: the lowest and highest reward so far, or null '
        "before the first.",
        examples=[[-8200.0, 5400.0]],
    )
