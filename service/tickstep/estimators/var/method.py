"""What the three methods have in common."""

from typing import Any, Protocol

from numpy.typing import NDArray

from tickstep.runtime.kind import Floats, State

Records = NDArray[Any]

# The columns of the trace. One array goes through every stage, and each stage fills in its own.
LOSS, VAR, CVAR = 0, 1, 2


class Method(Protocol):
    def start(self) -> State:
        """The method's part of the state."""

    def advance(self, state: State, trace: Floats) -> None:
        """Write VaR and CVaR into each row, then learn from its loss unless that is NaN."""

    def risk(self, state: State, size: float) -> dict[str, Any] | None:
        """The method's part of the estimate, for losses `size` times those that it learnt from.

        Adding 0.0 to each product keeps a flat book from reporting −0.0.
        """

    def is_sound(self, state: State) -> bool:
        """Whether its counters are safe to index with."""
