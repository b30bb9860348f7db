"""The config of a VaR tracker."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tickstep.approximation.schedules import Schedule
from tickstep.runtime.paper_defaults import ConfigWithPaper, with_defaults

Symbol = Annotated[str, Field(min_length=1)]
Amount = Annotated[float, Field(ge=-1e30, le=1e30)]
# Times are whole nanoseconds in 64 bits.
Seconds = Annotated[float, Field(ge=1e-9, le=1e9)]


class VarConfig(ConfigWithPaper):
    """A tracker of VaR and CVaR. Both are positive when money is lost."""

    kind: Literal["var"] = Field("var", description="The kind of estimator.", examples=["var"])
    level: float = Field(
        0.99,
        gt=0,
        lt=1,
        description="The probability that a loss does not exceed VaR: 0.99 leaves the worst 1% beyond it.",
        examples=[0.99, 0.95],
    )
    method: Literal["forecast", "stationary", "paper"] = Field(
        "forecast",
        description="`forecast` gives the risk of the next loss and follows volatility. `stationary` "
        "converges to the risk of a fixed distribution, with intervals. `paper` is the printed recursion.",
        examples=["forecast"],
    )
    input: Literal["loss", "pnl", "price"] = Field(
        "loss",
        description="What a datum holds: a loss (positive when money is lost), a profit (positive when "
        "money is made) or a price. `symbol` and `positions` imply `price`.",
        examples=["price"],
    )
    symbol: Symbol | None = Field(
        None,
        description="The symbol whose ticks it follows. Losses are fractions: 1 − price / previous price.",
        examples=["IBM"],
    )
    positions: Annotated[dict[Symbol, Amount], Field(min_length=1)] | None = Field(
        None,
        description="The quantity held of each symbol at the start, negative if short. It follows their "
        "ticks, and losses are in money. Several positions need a `horizon`.",
        examples=[{"IBM": 100, "AIG": -380}],
    )
    horizon: Seconds | None = Field(
        None,
        description="Seconds per loss: time is cut at multiples of this since the epoch. Without it, each "
        "price takes a loss.",
        examples=[60],
    )
    max_gap: Seconds | None = Field(
        None,
        description="No loss is taken across a pause in the ticks longer than this many seconds.",
        examples=[3600],
    )
    schedule: Schedule | None = Field(
        None,
        description="`paper` only: the steps γₙ, with the gain in units of the loss. By default 1/n.",
        examples=[{"gain": 0.001, "exponent": 1, "offset": 0}],
    )
    start: Amount | None = Field(
        None, description="`paper` only: the first VaR θ₀, in units of the loss. By default 0.", examples=[0]
    )

    @classmethod
    def paper_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"schedule": Schedule(), "start": 0.0}

    @model_validator(mode="before")
    @classmethod
    def _symbols_imply_prices(cls, given: Any) -> Any:
        if isinstance(given, dict) and not (given.get("symbol") is None and given.get("positions") is None):
            return with_defaults(given, {"input": "price"})
        return given

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.symbol is not None and self.positions is not None:
            raise ValueError("give symbol (losses as fractions) or positions (losses in money), not both")
        for field in ("symbol", "positions", "horizon", "max_gap"):
            if getattr(self, field) is not None and self.input != "price":
                raise ValueError(f'{field} needs "input": "price", but input is "{self.input}"')
        if self.positions is not None and len(self.positions) > 1 and self.horizon is None:
            raise ValueError(
                "several positions need a horizon in seconds, since they tick at different times"
            )
        return self
