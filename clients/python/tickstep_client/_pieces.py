"""A frame of closes that is too large for one request, as several, and their replies as one."""

from collections.abc import Iterator
from typing import Any

from tickstep_client._encoding import Body

_MOST_TICKS = 200_000  # of up to 80 bytes each, so that a piece fits the default body limit
_COUNTS = ("late", "unquoted", "ahead", "skipped")


def pieces(body: Body, *, is_backfill: bool) -> Iterator[tuple[int, Any]]:
    """Each piece's first datum, and its data. Any other body is one piece."""
    width = body.arrangement.width if body.arrangement else 1
    if width == 1 or body.rows <= _MOST_TICKS:
        yield 0, body.data
        return
    size = max(_MOST_TICKS // width, 2) * width
    overlap = width if is_backfill else 0  # a move needs the price before it in the same request
    for first in range(0, body.rows - overlap, size - overlap):
        yield (
            first,
            {"columns": {name: each[first : first + size] for name, each in body.data["columns"].items()}},
        )


def joined(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Of receipts for data or for ticks."""
    whole = later | {field: _added(earlier[field], later[field]) for field in _COUNTS if field in later}
    whole["duplicate"] = earlier["duplicate"] and later["duplicate"]
    if "moved" in later:
        whole |= {
            "moved": earlier["moved"] | later["moved"],
            "refused": later["refused"] | earlier["refused"],
        }
    if (trace := whole.pop("trace", None)) and "trace" in earlier:
        whole["trace"] = {name: earlier["trace"][name] + column for name, column in trace.items()}
    return whole


def _added(earlier: Any, later: Any) -> Any:
    if isinstance(later, dict):
        return earlier | {name: earlier.get(name, 0) + count for name, count in later.items()}
    return earlier + later
