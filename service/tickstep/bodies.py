"""JSON as it comes from users."""

import hashlib
import json
import re
from typing import Any

import orjson

from tickstep.problems import Problem

_SLICE_BYTES = 2**16
_BETWEEN_ROWS = re.compile(rb"\}[ \t\r\n]*,[ \t\r\n]*(?=\{)")


def parse_json(text: bytes | str) -> Any:
    try:
        if len(text) > 2 * _SLICE_BYTES and isinstance(text, bytes) and (rows := _rows_in_slices(text)):
            return rows
        return orjson.loads(text)
    except orjson.JSONDecodeError as strict:
        failure = f"broken JSON at line {strict.lineno}, column {strict.colno}: {strict.msg}"
    # Python's parser takes NaN and Infinity, which lets validation refuse them by row and field.
    try:
        value = json.loads(text)
        json.dumps(value, ensure_ascii=False).encode()  # fails on half a surrogate pair, as a reply would
    except (ValueError, RecursionError):
        raise Problem(400, failure) from None
    return value


def _rows_in_slices(text: bytes) -> list[Any] | None:
    """A long list of objects, parsed in slices, since orjson keeps the GIL from all other requests.

    A cut anywhere but between two rows leaves a slice that does not parse. The answer is then None.
    """
    if not text.startswith(b"["):
        return None
    rows: list[Any] = []
    start = 1
    try:
        while cut := _BETWEEN_ROWS.search(text, start + _SLICE_BYTES):
            rows += orjson.loads(b"[%b}]" % text[start : cut.start()])
            start = cut.end()
        rows += orjson.loads(b"[" + text[start:])
    except orjson.JSONDecodeError:
        return None
    return rows


def fingerprint(value: Any) -> str:
    """The same for the same data, whatever the spacing or the order of keys."""
    try:
        text = orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError:
        text = b"invalid"  # too deep or too large to be data, so it is never stored
    return hashlib.blake2b(text, digest_size=8).hexdigest()
