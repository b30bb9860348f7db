"""A state as the bytes that Redis keeps, and as the named JSON values of a snapshot."""

import base64
import functools
import math
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.compiling import kernel
from tickstep.problems import Invalid
from tickstep.runtime.kind import State
from tickstep.validation import listed

_EXACT_IN_JAVASCRIPT = 2**53
# In a part that is `bulky`, more numbers are written in base64, which takes half the room and no parsing.
_LONGEST_LIST = 5_000
_ZERO_RUNS = (bytes(4096), bytes(512), bytes(64))
EXPONENT = 0x7FF << 52  # all ones in a NaN or an infinity

Shape = tuple[int, ...]
Parts = dict[str, tuple[Shape, np.dtype[Any], int]]  # with each one's offset in bytes


class OpenState(dict[str, NDArray[Any]]):
    """Views of a buffer, each made when it is first asked for. Writing to them writes to the buffer."""

    __slots__ = ("_parts", "buffer", "packed")

    def __init__(self, parts: Parts, buffer: Any) -> None:
        self._parts = parts
        self.buffer = buffer
        self.packed: NDArray[np.uint8] | None = None

    def __missing__(self, name: str) -> NDArray[Any]:
        shape, dtype, at = self._parts[name]
        view = self[name] = np.ndarray(shape, dtype, self.buffer, at)
        return view

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __contains__(self, name: object) -> bool:
        return name in self._parts


def bytes_of(state: State) -> NDArray[np.uint8]:
    """The whole buffer behind a state that a layout opened."""
    assert isinstance(state, OpenState)
    if state.packed is None:
        state.packed = np.frombuffer(state.buffer, np.uint8)
    return state.packed


def trimmed(packed: Any) -> bytes:
    """Less the zeros at its end, such as the times of day of a tracker that is given no times."""
    whole = packed if isinstance(packed, bytearray) else bytes(packed)
    end = len(whole)
    for zeros in _ZERO_RUNS:  # `rstrip` goes byte by byte, and takes longer than a step
        while whole.endswith(zeros, 0, end):
            end -= len(zeros)
    return bytes(whole[:end])


class StateLayout:
    """The parts of a state end to end, each a run of little-endian 8-byte words."""

    def __init__(self, make_start: Callable[[], State], first_bulky: str | None = None) -> None:
        """The parts from `first_bulky` on are too large to check at every step: a commit checks what
        changed."""
        self._make_start = make_start
        shapes = tuple((name, part.shape, part.dtype) for name, part in make_start().items())
        self.parts, self.is_float, self.signature = _outline(shapes)
        self.size = 8 * len(self.is_float)
        names = list(self.parts)
        self._bulky = names[names.index(first_bulky) :] if first_bulky else []
        self._checked_words = self.parts[first_bulky][2] // 8 if first_bulky else len(self.is_float)

    @property
    def start(self) -> bytes:
        """Not kept, since it is needed once and may be large."""
        return b"".join(part.tobytes() for part in self._make_start().values())

    def open(self, buffer: Any) -> OpenState:
        return OpenState(self.parts, buffer)

    def padded(self, stored: bytes) -> bytearray:
        """The whole state, from what `trimmed` left of it."""
        buffer = bytearray(self.size)
        buffer[: len(stored)] = stored
        return buffer

    def is_finite(self, buffer: Any, *, throughout: bool = True) -> bool:
        return are_finite(
            np.frombuffer(buffer, np.int64, -1 if throughout else self._checked_words), self.is_float
        )

    def checksum(self, packed: bytes) -> int:
        """It covers the layout too, so bytes are never read by names they were not written under."""
        return zlib.crc32(packed, self.signature)

    def to_json(self, packed: Any) -> dict[str, Any]:
        return {
            name: base64.b64encode(leaf.tobytes()).decode()
            if leaf.size > _LONGEST_LIST and name.partition(".")[0] in self._bulky
            else _json_values(leaf)
            for name, leaf in leaves_of(self.open(packed)).items()
        }

    def from_json(self, values: dict[str, Any]) -> bytes:
        buffer = bytearray(self.size)
        leaves = leaves_of(self.open(buffer))
        if odd := values.keys() ^ leaves.keys():
            raise Invalid(f"state: missing or unknown for this config: {listed(sorted(odd))}")
        for name, leaf in leaves.items():
            given = values[name]
            try:
                if isinstance(given, str):
                    leaf[...] = np.frombuffer(base64.b64decode(given), leaf.dtype).reshape(leaf.shape)
                    continue
                if not isinstance(given, list) or len(given) != leaf.size:
                    raise ValueError
                read = float if leaf.dtype.kind == "f" else int
                leaf[...] = np.array([read(value) for value in given], leaf.dtype).reshape(leaf.shape)
            except (ValueError, TypeError, OverflowError):
                raise Invalid(f'state["{name}"]: expected a list of {leaf.size} numbers') from None
        if not self.is_finite(buffer):
            raise Invalid("state: expected finite numbers")
        return bytes(buffer)


@kernel
def are_finite(words: NDArray[np.int64], is_float: NDArray[np.bool_]) -> bool:
    faults = 0
    for at in range(np.uint64(len(words))):
        faults += (words[at] & EXPONENT == EXPONENT) & is_float[at]
    return faults == 0


# Cached, since thousands of configs have the same shapes, and an outline weighs more than a state.
@functools.lru_cache(maxsize=64)
def _outline(shapes: tuple[tuple[str, Shape, np.dtype[Any]], ...]) -> tuple[Parts, NDArray[np.bool_], int]:
    """The parts with their offsets, which words are floats, and a signature of it all."""
    parts = {}
    offset = 0
    for name, shape, dtype in shapes:
        parts[name] = (shape, dtype, offset)
        offset += math.prod(shape) * dtype.itemsize
    marks = bytearray(offset)
    leaves = leaves_of(OpenState(parts, marks))
    for name, leaf in leaves.items():
        if leaf.dtype.str not in ("<f8", "<i8"):
            raise TypeError(f"state part {name} is {leaf.dtype}, not float64 or int64")
        leaf[...] = leaf.dtype.kind == "f"
    outline = [(name, leaf.dtype.str, leaf.shape) for name, leaf in leaves.items()]
    return parts, np.frombuffer(marks, np.int64) != 0, zlib.crc32(repr(outline).encode())


def leaves_of(state: State) -> dict[str, NDArray[Any]]:
    """Each field of each part, as `part.field`."""
    leaves: dict[str, NDArray[Any]] = {}
    for name in state:
        part = state[name]
        fields = {f"{name}.{field}": part[field] for field in part.dtype.names or ()}
        leaves |= leaves_of(fields) if fields else {name: part}
    return leaves


def _json_values(leaf: NDArray[Any]) -> list[Any]:
    """Flat. What JavaScript or jq would alter on the way through is written as text."""
    values = leaf.ravel().tolist()
    if leaf.dtype.kind == "f":
        return ["-0.0" if value == 0 and math.copysign(1, value) < 0 else value for value in values]
    return [value if abs(value) < _EXACT_IN_JAVASCRIPT else str(value) for value in values]
