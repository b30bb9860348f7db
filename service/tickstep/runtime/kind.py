"""What a kind of estimator provides. Everything else in the service is written against this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from tickstep.approximation.schedules import Schedule
from tickstep.problems import Invalid

if TYPE_CHECKING:
    from tickstep.runtime.following import Following

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

State = dict[str, NDArray[Any]]
"""Named arrays of fixed shape and at least one dimension, made of float64 and int64, or records of them."""

Seed = Annotated[int, Field(ge=0, lt=2**53, description="Selects the stream of random draws.")]

# What became of a datum, as flags. A tick with no quote is a step only if it changes the document.
STEPPED, LATE, UNQUOTED = 1, 2, 4

# What a datum's time is: its own instant, the commit's, a date alone, or a day that is over.
INSTANT, STAMPED, DATE, WHOLE_DAY = 0, 1, 2, 3

REMOVED = -2
"""Labels of names that the config no longer has count down from it. A batch has no number for such a name."""

MIXING = 0.5  # the averaging rate of mixing data


class Model(BaseModel):
    """Strict, so that a typo, a string for a number or a NaN is an error."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Config(Model):
    """Its dump, less the fields that are None, is what users see and what is stored."""

    kind: str
    history: int = Field(2000, ge=0, description="How many rows of history are kept.", examples=[2000])


class Datum(Model):
    """One form of a kind's datum.

    A field is a number (`float`), a flag (`bool`), a label (`str`), a number per name (`dict[str, float]`)
    or a `list[float]` of fixed length, and may be optional (`| None = None`). Give a number's range as
    `Field(ge=, gt=, le=, lt=)` and use no validators: columns are checked against those bounds all at once.
    Other checks belong in `Estimator.advance`.
    """

    needs: ClassVar[tuple[str, ...]] = ()
    """Optional fields of which a datum must have at least one, if only as null. The first is the usual
    one."""

    time: SkipValidation[str | float | None] = Field(
        None,
        description="ISO 8601 (UTC if it has no zone), or an epoch number in s, ms, µs or ns. "
        "A date alone is that trading day, and `2026-01-05/P1D` is that day once it is over. "
        "Set at the commit if missing.",
        examples=["2026-01-05T14:30:00.125Z"],
    )


class Batch(NamedTuple):
    """Validated data as C-contiguous columns, one for every field of every form. Never written to.

    A number is float64[n], NaN where absent. A label is int64[n], an index into `Estimator.names`, -1 where
    absent. A number per name is float64[n, names], NaN where a name, or the whole field, is absent.
    A name's null, where the field allows one, is `batches.NO_ANSWER`. A list is float64[n, length], NaN
    where absent. A flag is a number: 1, 0 or NaN.

    A field in `Estimator.open_fields` is a column of the objects as they were posted, None where absent.
    An estimator with such fields gets no column for a field that no datum has.
    """

    columns: dict[str, NDArray[Any]]
    times: Integers  # nanoseconds since the epoch
    timing: NDArray[np.int8]  # INSTANT, STAMPED, DATE or WHOLE_DAY


class Rows(NamedTuple):
    """What history keeps, for an estimator that does not keep one row per datum."""

    data: Integers  # the datum that each row came with, rising or level
    trace: Floats
    as_of: Integers


class Steps(NamedTuple):
    """One row per datum of a batch. Without `outcomes` and `rows`, each is a step that history keeps."""

    trace: Floats  # [n, width]: the columns of `Estimator.trace` side by side, NaN for null
    outcomes: NDArray[np.int8] | None = None  # flags: STEPPED, LATE, UNQUOTED
    rows: Rows | None = None

    def count(self, flag: int) -> int:
        if self.outcomes is None:
            return len(self.trace) if flag == STEPPED else 0
        return int(np.count_nonzero(self.outcomes & flag))


class Alerts(NamedTuple):
    """As a document has them."""

    listed: list[dict[str, Any]]
    more: int = 0


class TraceColumn(NamedTuple):
    """A number; with `names`, a number per name; with `is_label` too, one index into `names`."""

    name: str
    names: tuple[str, ...] | None = None
    is_label: bool = False

    @property
    def width(self) -> int:
        return 1 if self.names is None or self.is_label else len(self.names)


class Estimator(ABC):
    """A config, ready to run. It holds no state and never changes, so it is shared between threads."""

    forms: Sequence[type[Datum]]
    """The forms of datum that this config takes. A row is read as the first whose fields fit it."""

    trace: Sequence[TraceColumn]

    names: Mapping[str, tuple[str, ...]] = {}
    """The names that each label or per-name field of a datum allows. Names that come from the keys of a
    JSON object are sorted, since tools reorder keys and a state must still line up with its config."""

    following: "Following | None" = None
    """If it follows the ticks of some symbols. It must then take the datum {"symbol", "price"}."""

    open_fields: Collection[str] = ()
    """Fields that `advance` reads for itself, since they may hold names that the config does not."""

    has_as_of: bool = False
    """Whether history has the column `as_of`. It is the row's `time`, unless `keeps_own_rows`."""

    keeps_own_rows: bool = False
    """Whether `advance` always gives `Steps.outcomes` and `Steps.rows`."""

    warnings: Sequence[str] = ()
    """What is risky about the config."""

    draws_per_datum: int = 0

    averaging_rate: float = MIXING
    """The innovations' averages converge like n^−rate: 1/2 for mixing data. It decides which `schedule` in
    a config gets a warning."""

    @abstractmethod
    def start(self) -> State:
        """The state before any datum. Its names, types and shapes are the stored format."""

    @abstractmethod
    def advance(self, state: State, batch: Batch) -> Steps:
        """Take one step per datum, in place. On `BadDatum` the caller throws the state away."""

    @abstractmethod
    def estimate(self, state: State) -> dict[str, Any] | None:
        """Plain JSON values, or None while there is nothing to say."""

    def alerts(self, state: State) -> Alerts:
        return Alerts([])

    def explain(self, state: State, question: Any) -> dict[str, Any]:
        """Answer an instance of the kind's `inquiry`, or raise `Invalid`. The state is a copy to spoil."""
        raise NotImplementedError

    def backfill(self, state: State, batch: Batch) -> None:
        """Learn from past data, in place, without scoring them."""
        raise Invalid("backfill: only a book, which is a var with positions, takes past prices")

    def next_growth(self, batch: Batch, first: int) -> tuple[int, dict[str, Any]] | None:
        """The first datum from `first` on that needs a larger config, and that config."""
        return None

    def inherit(self, state: State, old: Self, old_state: State, renames: Mapping[str, str]) -> None:
        """Fill a state that is at its start with what was learnt under another config, or raise `Invalid`.

        `renames` maps old names to new ones. This default serves a change that leaves the state's shape.
        """
        for name in old_state:
            state[name][...] = old_state[name]

    def format_1_start(self) -> State | None:
        """The start as format 1 laid it out, if that differs. `from_format_1` then converts such a state."""
        return None

    def from_format_1(self, state: State, old_state: State) -> None:
        raise NotImplementedError

    def decide(self, state: State, question: Any) -> dict[str, Any]:
        """Answer an instance of the kind's `question`, or raise `Invalid`. Changes nothing."""
        raise NotImplementedError

    def schedule_warnings(self, schedule: Schedule) -> list[str]:
        """Why no theorem covers the config's schedule, if none does."""
        return schedule.warnings(self.averaging_rate)

    def check_state(self, state: State) -> None:  # noqa: B027
        """Raise `Invalid` if a state from outside would make a kernel index out of bounds or loop."""


class Example(NamedTuple):
    """A config and a few data for it, which OpenAPI shows and which compile the kernels at start."""

    config: dict[str, Any]
    data: list[dict[str, Any]]
    question: dict[str, Any] | None = None
    inquiry: dict[str, Any] | None = None
    patch: dict[str, Any] | None = None
    backfill: list[dict[str, Any]] | None = None


@dataclass(frozen=True)
class Kind:
    name: str
    summary: str
    config: type[Config]
    build: Callable[[Any], Estimator]
    forms: Sequence[type[Datum]]
    estimate: type[BaseModel]  # describes the estimate in OpenAPI
    examples: Sequence[Example]  # between them they reach every kernel
    question: type[Model] | None = None
    decision: type[BaseModel] | None = None
    inquiry: type[Model] | None = None  # what `explain` may be asked
    explanation: type[BaseModel] | None = None
    changeable: Collection[str] = ()  # fields of the config that a patch may change, beside `history`
    renamed: Callable[[dict[str, Any], Mapping[str, str]], dict[str, Any]] | None = None
    """A config with its symbols, pools or arms renamed. It raises `Invalid` for a name that is not there."""
    check_change: Callable[[dict[str, Any], dict[str, Any]], dict[str, Any]] | None = None
    """Takes a config and the same with a patch merged in, not yet validated. Returns the second, with
    whatever else the change implies, or raises `Invalid`."""
