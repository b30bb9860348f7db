"""The config of a VaR tracker."""

import difflib
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tickstep.approximation.schedules import Schedule
from tickstep.problems import quoted
from tickstep.runtime.kind import Model
from tickstep.runtime.paper_defaults import ConfigWithPaper, with_defaults
from tickstep.runtime.zones import zone_names

_DURATION = re.compile(r"([0-9]{1,12}(?:\.[0-9]{1,9})?) ?(ms|s|m|min|h|d)")
_UNIT_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}
_PERIODS, _MOST_MOVES = 1_000, 1_000_000
# Each period also has a span of six numbers, and a snapshot must fit in one request.
_MOST_PERIODS = 20_000


def _seconds(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if not (duration := _DURATION.fullmatch(given)):
        raise ValueError(f'expected seconds, or text such as "30s", "5m", "1h" or "1d", got {quoted(given)}')
    return float(duration[1]) * _UNIT_SECONDS[duration[2]]


Symbol = Annotated[str, Field(min_length=1)]
Currency = Annotated[str, Field(min_length=1)]
Amount = Annotated[float, Field(ge=-1e30, le=1e30)]
# Times are whole nanoseconds in 64 bits.
_Seconds = Annotated[float, Field(ge=1e-9, le=1e9)]
_Duration = Annotated[str, Field(pattern=f"^{_DURATION.pattern}$")]
Seconds = Annotated[_Seconds, BeforeValidator(_seconds, json_schema_input_type=_Seconds | _Duration)]


class Instrument(Model):
    """What one unit of a position is."""

    multiplier: float = Field(1.0, gt=0, le=1e30, description="Money per unit of price.", examples=[50])
    currency: Currency | None = Field(
        None, description="Of its price, if that is not the book's.", examples=["EUR"]
    )
    margined: bool = Field(
        False,
        description="True if only its gains are held, as with a future, so the rate does not move its value.",
        examples=[True],
    )
    like: Symbol | None = Field(
        None, description="A followed symbol whose moves stand in for those that it lacks.", examples=["IBM"]
    )


class Rate(Model):
    """Where a currency's rate ticks."""

    symbol: Symbol = Field(
        description="Its price is the book's currency per unit of this one.", examples=["EURUSD"]
    )
    inverted: bool = Field(
        False,
        description="True if the price is this currency per unit of the book's, as in USDJPY.",
        examples=[True],
    )


_PLAIN = Instrument()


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
        description='The time per loss, in seconds or as text such as "5m" or "1d". Time is cut at its '
        "multiples on the wall clock, counted from `day_ends`. Without it, each price takes a loss.",
        examples=[60, "1d"],
    )
    max_gap: Seconds | None = Field(
        None,
        description="No loss is taken across a pause in the ticks longer than this, in seconds or as text.",
        examples=[3600, "1h"],
    )
    timezone: str = Field(
        "UTC",
        description="An IANA name. Periods and times of day go by its wall clock.",
        examples=["America/New_York"],
    )
    day_ends: str = Field(
        "00:00",
        pattern="^([01][0-9]|2[0-3]):[0-5][0-9]$",
        description="When the trading day ends, as local HH:MM.",
        examples=["17:00"],
    )
    limit: float | None = Field(
        None, ge=1e-30, description="On VaR, in its units. Above it there is an alert.", examples=[20_000]
    )
    instruments: dict[Symbol, Instrument] | None = Field(
        None,
        description="For a book: each position that is not one plain share in the book's currency.",
        examples=[{"ES": {"multiplier": 50, "margined": True}}],
    )
    currency: Currency | None = Field(None, description="For a book: that of its losses.", examples=["USD"])
    fx: dict[Currency, Rate] | None = Field(
        None,
        description="For a book: where each other currency's rate ticks.",
        examples=[{"JPY": {"symbol": "USDJPY", "inverted": True}}],
    )
    periods: int | None = Field(
        None,
        ge=1,
        le=_MOST_PERIODS,
        description="For a book: how many periods of each symbol's moves are kept. 1,000 by default, and "
        "never more than fit in a million moves.",
        examples=[1000],
    )
    zero_is_no_quote: bool | None = Field(
        None,
        description="For a book: whether a price of 0, far from the symbol's last, is no quote and not a "
        "write-off.",
        examples=[True],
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

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        if name == "UTC" or name in zone_names():
            return name
        city = name.replace(" ", "_").casefold()
        near = [
            zone for zone in zone_names() if city in (zone.casefold(), zone.casefold().rpartition("/")[2])
        ]
        example = min(near or difflib.get_close_matches(name, zone_names(), 1) or ["America/New_York"])
        raise ValueError(f"expected an IANA name such as {quoted(example)}, got {quoted(name)}")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_what_symbols_imply(cls, given: Any) -> Any:
        if not isinstance(given, dict) or (given.get("symbol") is None and given.get("positions") is None):
            return given
        if not isinstance(given.get("positions"), dict):
            return with_defaults(given, {"input": "price"})
        filled = with_defaults(given, {"input": "price", "periods": _PERIODS, "zero_is_no_quote": False})
        rates = given["fx"].values() if isinstance(given.get("fx"), dict) else ()
        symbols = len(
            {*given["positions"], *(str(each.get("symbol")) for each in rates if isinstance(each, dict))}
        )
        if type(filled["periods"]) is int and filled["periods"] <= _MOST_PERIODS:
            filled["periods"] = min(filled["periods"], max(_MOST_MOVES // max(symbols, 1), 1))
        return filled | {field: None for field in ("instruments", "fx") if filled.get(field) == {}}

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.symbol is not None and self.positions is not None:
            raise ValueError("give symbol (losses as fractions) or positions (losses in money), not both")
        for field in ("symbol", "positions", "horizon", "max_gap"):
            if getattr(self, field) is not None and self.input != "price":
                raise ValueError(f'{field} needs "input": "price", but input is "{self.input}"')
        for field in ("instruments", "currency", "fx", "periods", "zero_is_no_quote"):
            if getattr(self, field) is not None and self.positions is None:
                raise ValueError(f"{field} is for a book, so it needs positions")
        if self.positions is not None:
            self._check_book(self.positions)
        return self

    def _check_book(self, positions: dict[str, float]) -> None:
        followed = set(self.followed())
        if len(followed) > 1 and self.horizon is None:
            several = "several positions need" if len(positions) > 1 else "a position and a rate need"
            raise ValueError(f"{several} a horizon in seconds, since they tick at different times")
        if self.fx and self.currency is None:
            raise ValueError('fx needs the book\'s own currency, such as "currency": "USD"')
        if self.currency in (self.fx or {}):
            raise ValueError(f"fx: {quoted(self.currency)} is the book's own currency, so it has no rate")
        for symbol, instrument in (self.instruments or {}).items():
            place = f"instruments[{quoted(symbol)}]"
            if symbol not in positions:
                raise ValueError(
                    f"{place}: the book has no such position. Add it, with quantity 0 if need be."
                )
            if instrument.like is not None and (instrument.like == symbol or instrument.like not in followed):
                raise ValueError(
                    f"{place}: like is {quoted(instrument.like)}, but it must be another symbol that the "
                    "book follows. Add that one with quantity 0, and backfill it."
                )
            if instrument.currency not in (None, self.currency, *(self.fx or {})):
                example = f'{{{quoted(instrument.currency)}: {{"symbol": …}}}}'
                own = "" if self.currency else ', and the book\'s own as "currency"'
                raise ValueError(
                    f"{place}: the currency {quoted(instrument.currency)} has no rate. Say where it ticks "
                    f'with "fx": {example}{own}.'
                )

    def followed(self) -> tuple[str, ...]:
        rates = (rate.symbol for rate in (self.fx or {}).values())
        return (self.symbol,) if self.symbol else tuple(sorted({*(self.positions or {}), *rates}))

    def instrument(self, symbol: str | None) -> Instrument:
        return (self.instruments or {}).get(symbol or "", _PLAIN)

    def rate_of(self, symbol: str) -> Rate | None:
        return (self.fx or {}).get(self.instrument(symbol).currency or "")

    def terms_of(self, symbol: str, renames: Mapping[str, str]) -> tuple[object, ...]:
        """All that a position's losses depend on, under the new names."""
        instrument, rate = self.instrument(symbol), self.rate_of(symbol)
        like = instrument.like and renames.get(instrument.like, instrument.like)
        quoted_by = rate and (renames.get(rate.symbol, rate.symbol), rate.inverted)
        return instrument.multiplier, instrument.margined, like, quoted_by
