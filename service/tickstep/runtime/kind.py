"""What a kind of estimator provides. Everything else in the service is written against this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from tickstep.approximation.schedules import Schedule

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

State = dict[str, NDArray[Any]]
"""Named arrays of fixed shape and at least one dimension, made of float64 and int64, or records of them."""

Seed = Annotated[int, Field(ge=0, lt=2**53, description="Selects the stream of random draws.")]

# What became of a datum: a step that history keeps, a step with nothing to keep, or no step at all.
RECORDED, EMPTY, LATE = 0, 1, 2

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

    A field is a number (`float`), a label (`str`), a number per name (`dict[str, float]`) or a `list[float]`
    of fixed length, and may be optional (`| None = None`). Give a number's range as `Field(ge=, gt=, le=,
    lt=)` and use no validators: columns are checked against those bounds all at once. Other checks belong in
    `Estimator.advance`.
    """

    time: SkipValidation[str | float | None] = Field(
        None,
        description="ISO 8601 (UTC if it has no zone), or an epoch number in s, ms, µs or ns. "
        "Set at the commit if missing.",
        examples=["2026-01-05T14:30:00.125Z"],
    )


class Batch(NamedTuple):
    """Validated data as C-contiguous columns, one for every field of every form. Never written to.

    A number is float64[n], NaN where absent. A label is int64[n], an index into `Estimator.names`, -1 where
    absent. A number per name is float64[n, names], NaN where a name, or the whole field, is absent.
    A list is float64[n, length], NaN where absent.
    """

    columns: dict[str, NDArray[Any]]
    times: Integers  # nanoseconds since the epoch
    stamped: NDArray[np.bool_]  # True where the datum had no time and was given the commit's


class Steps(NamedTuple):
    """One row per datum of a batch."""

    trace: Floats  # [n, width]: the columns of `Estimator.trace` side by side, NaN for null
    outcomes: NDArray[np.int8] | None = None  # RECORDED, EMPTY or LATE; None if all are RECORDED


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

    symbols: tuple[str, ...] = ()
    """The symbols whose ticks it follows. It must then take the datum {"symbol", "price"}."""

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
