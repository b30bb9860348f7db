"""A state as the bytes that Redis keeps, and as the named JSON values of a snapshot."""

import functools
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.problems import Invalid
from tickstep.runtime.kind import Integers, State
from tickstep.validation import listed

_EXACT_IN_JAVASCRIPT = 2**53

Shape = tuple[int, ...]
Part = tuple[str, Shape, np.dtype[Any], int]  # ends with its offset in bytes


class StateLayout:
    """The parts of a state end to end, each a run of little-endian 8-byte words."""

    def __init__(self, start: State) -> None:
        self.start = b"".join(part.tobytes() for part in start.values())
        shapes = tuple((name, part.shape, part.dtype) for name, part in start.items())
        self._parts, self._float_words, self._signature = _outline(shapes)

    def open(self, buffer: bytearray) -> State:
        """Views: writing to the state writes to the buffer."""
        return _open(self._parts, buffer)

    def is_finite(self, buffer: bytearray) -> bool:
        finite = np.isfinite(np.frombuffer(buffer, np.float64)[self._float_words])
        return bool(np.count_nonzero(finite) == len(finite))  # several times as fast as all() on so few

    def checksum(self, packed: bytes) -> int:
        """It covers the layout too, so bytes are never read by names they were not written under."""
        return zlib.crc32(packed, self._signature)

    def to_json(self, packed: bytes) -> dict[str, Any]:
        return {name: _json_values(leaf) for name, leaf in _leaves(self.open(bytearray(packed))).items()}

    def from_json(self, values: dict[str, Any]) -> bytes:
        buffer = bytearray(len(self.start))
        leaves = _leaves(self.open(buffer))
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


def _open(parts: list[Part], buffer: bytearray) -> State:
    return {name: np.ndarray(shape, dtype, buffer, at) for name, shape, dtype, at in parts}


# Cached, since thousands of configs have the same shapes, and an outline weighs more than a state.
@functools.lru_cache(maxsize=256)
def _outline(shapes: tuple[tuple[str, Shape, np.dtype[Any]], ...]) -> tuple[list[Part], Integers, int]:
    """The parts with their offsets, which words are floats, and a signature of it all."""
    parts = []
    offset = 0
    for name, shape, dtype in shapes:
        parts.append((name, shape, dtype, offset))
        offset += math.prod(shape) * dtype.itemsize
    marks = bytearray(offset)
    leaves = _leaves(_open(parts, marks))
    for name, leaf in leaves.items():
        if leaf.dtype.str not in ("<f8", "<i8"):
            raise TypeError(f"state part {name} is {leaf.dtype}, not float64 or int64")
        leaf[...] = leaf.dtype.kind == "f"
    outline = [(name, leaf.dtype.str, leaf.shape) for name, leaf in leaves.items()]
    return parts, np.flatnonzero(np.frombuffer(marks, np.int64)), zlib.crc32(repr(outline).encode())


def _leaves(state: State) -> dict[str, NDArray[Any]]:
    leaves: dict[str, NDArray[Any]] = {}
    for name, part in state.items():
        fields = {f"{name}.{field}": part[field] for field in part.dtype.names or ()}
        leaves |= _leaves(fields) if fields else {name: part}
    return leaves


def _json_values(leaf: NDArray[Any]) -> list[Any]:
    """Flat. What JavaScript or jq would alter on the way through is written as text."""
    values = leaf.ravel().tolist()
    if leaf.dtype.kind == "f":
        return ["-0.0" if value == 0 and math.copysign(1, value) < 0 else value for value in values]
    return [value if abs(value) < _EXACT_IN_JAVASCRIPT else str(value) for value in values]
