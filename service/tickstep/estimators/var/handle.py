"""How kernels reach a tracker: through one record, `t`, that holds its config and where its state is."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tickstep.approximation.addresses import array_at, stack_room
from tickstep.approximation.compiling import F, piece
from tickstep.estimators.var import breaches, parts
from tickstep.estimators.var.methods import forecast, paper, season, stationary
from tickstep.estimators.var.methods.columns import Records
from tickstep.runtime.kind import Floats

FORECAST, STATIONARY, PAPER = 0, 1, 2

_TYPES: dict[str, np.dtype[Any]] = {
    "clock": parts.CLOCK,
    "quotes": parts.QUOTE,
    "edits": np.dtype("i8"),
    "ledger": parts.LEDGER,
    "period": parts.PERIOD,
    "tapes": parts.TAPE,
    "book": parts.BOOK,
    "positions": parts.POSITION,
    "watches": parts.WATCH,
    "spans": parts.SPAN,
    "moves": np.dtype("f8"),
} | {
    name: part.dtype
    for start in (forecast.start(), season.start(0), stationary.start(), paper.start(0), breaches.start())
    for name, part in start.items()
}
PART_NUMBERS = {name: number for number, name in enumerate(_TYPES)}
_MOVES = PART_NUMBERS["moves"]

INSTRUMENT = np.dtype(
    [
        ("multiplier", "f8"),
        ("rate", "i8"),  # the symbol at which its currency's rate ticks, or -1
        ("is_inverted", "i8"),  # that rate
        ("is_margined", "i8"),
        ("like", "i8"),  # or -1
        ("is_rate", "i8"),
    ]
)
HANDLE = np.dtype(
    [
        ("method", "i8"),
        ("tail", "f8", (5,)),
        ("schedule", "f8", (3,)),
        ("limit", "f8"),  # infinite for none
        ("horizon", "i8"),  # 0 for none
        ("max_gap", "i8"),
        ("day_starts", "i8"),  # by the wall clock, from 12 hours before midnight to 12 after
        ("zone", "i8"),  # an address
        ("zone_rows", "i8"),
        ("symbols", "i8"),  # 0 for losses, and 1 for a bare price
        ("is_book", "i8"),
        ("periods", "i8"),
        ("zero_is_no_quote", "i8"),
        ("instruments", "i8"),  # an address
        ("offsets", "i8", (len(_TYPES),)),
        ("lengths", "i8", (len(_TYPES),)),
        # The rest belong to one call, which works on a copy.
        ("state", "i8"),  # an address
        ("kept", "i8"),  # the address of the rows for history
        ("kept_count", "i8"),
        ("entry", "i8"),
        ("row", "f8", (3,)),  # a trace of one row
    ]
)


room = stack_room(HANDLE.itemsize)


@piece
def at_work(address: int, plan: int, state: int) -> Any:
    """`t` for that state. A kernel calls it as `at_work(room(), plan, state)`."""
    handles = array_at(address, 1, HANDLE)
    handles[0] = array_at(plan, 1, HANDLE)[0]
    handles[0]["state"] = state
    return handles[0]


def _named_piece(accessor: F, part: str) -> F:
    """Machine code goes by name, so no two may share one."""
    accessor.__qualname__ += f"_{part}"
    return piece(accessor)


def _array(name: str) -> Callable[[Any], Records]:
    number, dtype = PART_NUMBERS[name], _TYPES[name]

    def whole(t: Any) -> Records:
        return array_at(t["state"] + t["offsets"][number], t["lengths"][number], dtype)

    return _named_piece(whole, name)


def _single(name: str) -> Callable[[Any], Any]:
    number, dtype = PART_NUMBERS[name], _TYPES[name]

    def only(t: Any) -> Any:
        return array_at(t["state"] + t["offsets"][number], 1, dtype)[0]

    return _named_piece(only, name)


def _each(name: str) -> Callable[[Any, int], Any]:
    number, dtype = PART_NUMBERS[name], _TYPES[name]

    def one(t: Any, index: int) -> Any:
        return array_at(t["state"] + t["offsets"][number], t["lengths"][number], dtype)[index]

    return _named_piece(one, name)


clock_of, ledger_of, period_of, book_of = map(_single, ("clock", "ledger", "period", "book"))
quote_of, tape_of, watch_of = map(_each, ("quotes", "tapes", "watches"))
position_of, span_of = map(_each, ("positions", "spans"))
positions_of, edits_of = map(_array, ("positions", "edits"))
backtest_of, breach_bits_of, evidence_of = map(_array, breaches.start())
stationary_of, first_losses_of, total_of, blocks_of = map(_array, stationary.start())
(paper_of,) = map(_array, paper.start(0))
_forecast, _volatility, _gauges, _trends, _latest_moves = map(_array, forecast.start())
_season, _season_cells, _season_stops, _season_stop_days = map(_array, season.start(0))


@piece
def model_of(t: Any) -> forecast.Model:
    return forecast.Model(_forecast(t), _volatility(t), _gauges(t), _trends(t), _latest_moves(t))


@piece
def season_of(t: Any) -> season.Season:
    return season.Season(_season(t), _season_cells(t), _season_stops(t), _season_stop_days(t))


@piece
def moves_of(t: Any) -> Floats:
    """A ring with a row for each kept period, and a column for each symbol."""
    return array_at(t["state"] + t["offsets"][_MOVES], (t["periods"], t["symbols"]), np.float64)


@piece
def instrument_of(t: Any, symbol: int) -> Any:
    return array_at(t["instruments"], t["symbols"], INSTRUMENT)[symbol]


@piece
def tail_of(t: Any) -> tuple[float, float, float, float, float]:
    tail = t["tail"]
    return tail[0], tail[1], tail[2], tail[3], tail[4]


@piece
def note_edit(t: Any) -> None:
    """Must go with any change to the moves or their spans."""
    edits_of(t)[0] += 1
