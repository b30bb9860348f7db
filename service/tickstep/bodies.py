"""JSON as it comes from users."""

import hashlib
import json
from typing import Any

import orjson

from tickstep.problems import Problem


def parse_json(text: bytes | str) -> Any:
    try:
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


def fingerprint(value: Any) -> str:
    """The same for the same data, whatever the spacing or the order of keys."""
    try:
        text = orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError:
        text = b"invalid"  # too deep or too large to be data, so it is never stored
    return hashlib.blake2b(text, digest_size=8).hexdigest()
