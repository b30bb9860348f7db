"""What an estimator that follows symbols provides, so that a whole market's ticks take one kernel call."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tickstep.problems import BadDatum
from tickstep.runtime.kind import Batch, Datum, Floats, Integers

# The columns of `Ticks.extras`.
EXTRAS = ("bid", "ask", "split", "dividend", "previous", "final", "close")
BID, ASK, SPLIT, DIVIDEND, PREVIOUS, FINAL, CLOSE = range(len(EXTRAS))
_NO_EXTRAS = np.empty((0, len(EXTRAS)))

REFUSED = 8
"""An outcome that depends on the tick and the config alone. The caller throws that follower's state away."""

TRACE_WIDTH = 3
KEPT = np.dtype([("entry", "i8"), ("as_of", "i8"), ("trace", "f8", (TRACE_WIDTH,))])
"""A row of history, and the entry that it came with. An entry brings two at most."""

SplitRatio = Annotated[float, Field(ge=1e-6, le=1e6)]


class PriceFields(Datum):
    """What any price may carry."""

    needs = ("price", "bid", "ask", "split", "dividend", "previous", "final")

    price: float | None = Field(
        None,
        description="In the symbol's own currency. Null is no quote. For a loss as a fraction it must be "
        "above 0.",
        examples=[182.01],
    )
    bid: float | None = Field(
        None, description="With `ask`: their middle stands in for a missing price.", examples=[182.0]
    )
    ask: float | None = Field(None, description="See `bid`.", examples=[182.02])
    final: bool | None = Field(
        None,
        description="True for the symbol's last price in this period, as in a finished bar.",
        examples=[True],
    )
    split: SplitRatio | None = Field(
        None, description="New shares per old one, from this tick on.", examples=[2]
    )
    dividend: Annotated[float, Field(ge=0)] | None = Field(
        None, description="Cash per share, after any split, that goes ex at this tick.", examples=[1.66]
    )
    previous: float | None = Field(
        None,
        description="The previous price in this tick's terms, as at a futures roll. The gap between the two "
        "is no loss.",
        examples=[181.5],
    )


class Close(Datum):
    """Closes the open period at the last prices."""

    close: Literal[True] = Field(description="Always true.", examples=[True])


class Ticks(NamedTuple):
    """The columns that a kernel takes."""

    times: Integers
    timing: NDArray[np.int8]
    prices: Floats  # NaN for none
    extras: Floats  # [n, EXTRAS], or with no rows if no tick has any


def ticks_of(batch: Batch) -> Ticks:
    columns, count = batch.columns, len(batch.times)
    extras = _NO_EXTRAS
    if not columns.keys().isdisjoint(EXTRAS):
        extras = np.full((count, len(EXTRAS)), np.nan)
        for index, name in enumerate(EXTRAS):
            if name in columns:
                extras[:, index] = columns[name]
    prices = columns["price"] if "price" in columns else np.full(count, np.nan)
    return Ticks(batch.times, batch.timing, prices, extras)


class Routes(NamedTuple):
    """Which ticks go to which follower. An *entry* is one tick for one follower."""

    plans: Integers  # the address of each follower's `Following.plan`
    states: Integers  # the address of each one's state
    starts: Integers  # where each one's entries start, and then where the last one's end
    symbols: Integers  # of each entry, as an index into its follower's symbols
    rows: Integers  # of each entry, as an index into the ticks


class Followed(NamedTuple):
    outcomes: NDArray[np.int8]  # of each entry, as in `Steps`, or REFUSED
    kept: NDArray[np.void]  # KEPT, in the order of entries


class Zone(NamedTuple):
    """A run of a state's parts that is stored in pages of one size. Only pages that change are written."""

    page_bytes: int
    pace: int  # EACH_TICK, EACH_PERIOD or ON_EDIT
    is_led: bool = False  # it changes only when the zone before it does, so most commits need not look at it


# When a zone changes. Zones lie in this order. One that changes ON_EDIT is too large to compare at every
# commit, so the state's part `edits`, a single number, must change whenever it does.
EACH_TICK, EACH_PERIOD, ON_EDIT = 0, 1, 2


class Following(NamedTuple):
    symbols: tuple[str, ...]
    places: Mapping[str, int]  # of each among them
    plan: int  # the address of what its kernel needs of the config
    follow: Callable[[Routes, Ticks], Followed]  # the same function for every follower
    refusal: Callable[[Batch, int, int], BadDatum]  # why it refuses that row, which is of that symbol
    zones: Mapping[str, Zone]  # by the part that each starts with. What lies before the first is one page.
