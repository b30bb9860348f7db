"""A state as the bytes that Redis keeps, and as the named JSON values of a snapshot."""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.estimators.explaining import listed
from tickstep.estimators.kind import State
from tickstep.problems import Invalid

_EXACT_IN_JAVASCRIPT = 2**53


class StateLayout:
    """The parts of a state end to end, each a run of little-endian 8-byte words."""

    def __init__(self, start: State) -> None:
        self._parts = []
        offset = 0
        for name, part in start.items():
            self._parts.append((name, part.shape, part.dtype, offset))
            offset += part.nbytes
        self.start = b"".join(part.tobytes() for part in start.values())
        marks = bytearray(len(self.start))
        leaves = self._leaves(marks)
        for name, leaf in leaves.items():
            if leaf.dtype.str not in ("<f8", "<i8"):
                raise TypeError(f"state part {name} is {leaf.dtype}, not float64 or int64")
            leaf[...] = leaf.dtype.kind == "f"
        self._float_words = np.flatnonzero(np.frombuffer(marks, np.int64))
        outline = [(name, leaf.dtype.str, leaf.shape) for name, leaf in leaves.items()]
        self._signature = zlib.crc32(repr(outline).encode())

    def open(self, buffer: bytearray) -> State:
        """Views: writing to the state writes to the buffer."""
        return {name: np.ndarray(shape, dtype, buffer, at) for name, shape, dtype, at in self._parts}

    def is_finite(self, buffer: bytearray) -> bool:
        finite = np.isfinite(np.frombuffer(buffer, np.float64)[self._float_words])
        return bool(np.count_nonzero(finite) == len(finite))  # several times as fast as all() on so few

    def checksum(self, packed: bytes) -> int:
        """It covers the layout too, so bytes are never read by names they were not written under."""
        return zlib.crc32(packed, self._signature)

    def to_json(self, packed: bytes) -> dict[str, Any]:
        return {name: _json_values(leaf) for name, leaf in self._leaves(bytearray(packed)).items()}

    def from_json(self, values: dict[str, Any]) -> bytes:
        buffer = bytearray(len(self.start))
        leaves = self._leaves(buffer)
        if odd := values.keys() ^ leaves.keys():
            raise Invalid(f"state: missing or unknown for this config: {listed(sorted(odd))}")
        for name, leaf in leaves.items():
            given = values[name]
            try:
                if not isinstance(given, list) or len(given) != leaf.size:
                    raise ValueError
                read = float if leaf.dtype.kind == "f" else int
                leaf[...] = np.array([read(value) for value in given], leaf.dtype).reshape(leaf.shape)
            except (ValueError, TypeError, OverflowError):
                raise Invalid(f'state["{name}"]: expected a list of {leaf.size} numbers') from None
        if not self.is_finite(buffer):
            raise Invalid("state: expected finite numbers")
        return bytes(buffer)

    def _leaves(self, buffer: bytearray) -> dict[str, NDArray[Any]]:
        leaves: dict[str, NDArray[Any]] = {}

        def visit(name: str, part: NDArray[Any]) -> None:
            for field in part.dtype.names or ():
                visit(f"{name}.{field}", part[field])
            if not part.dtype.names:
                leaves[name] = part

        for name, part in self.open(buffer).items():
            visit(name, part)
        return leaves


def _json_values(leaf: NDArray[Any]) -> list[Any]:
    """Flat. What JavaScript or jq would alter on the way through is written as text."""
    values = leaf.ravel().tolist()
    if leaf.dtype.kind == "f":
        return ["-0.0" if value == 0 and math.copysign(1, value) < 0 else value for value in values]
    return [value if abs(value) < _EXACT_IN_JAVASCRIPT else str(value) for value in values]
