"""The columns of a tracker's trace. One array goes through every stage, and each stage fills in its own."""

from typing import Any

from numpy.typing import NDArray

Records = NDArray[Any]

LOSS, VAR, CVAR = 0, 1, 2
