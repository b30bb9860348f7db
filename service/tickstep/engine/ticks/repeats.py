"""What a shelf stores for a request's idempotency key, so that a repeat gets the same answer."""

import zlib
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import orjson

from tickstep.engine.ticks.requests import Tally, TickRequest

# Beyond this many followers, any other request under the same key is taken to share one with it.
_MOST_NAMED = 16
# Beyond this, a repeat is told only what was refused. A million keys must fit in Redis.
_MOST_DETAIL_BYTES = 512
_MANY = b"*"


class Earlier(NamedTuple):
    """What is known of a request's key on one shelf."""

    key: str | None  # to store it under, if it is new
    details: dict[str, Any] | None = None  # if it is a repeat
    is_reused: bool = False


def look_up(request: TickRequest, names: Collection[str], repeats: Mapping[str, bytes]) -> Earlier:
    """`names` are its followers on the shelf. Requests that share none may share a key."""
    key = request.delivery.key or ""
    for own in (key, f"{key}\0{request.fingerprint}") if key in repeats else (key,):
        if own not in repeats:
            return Earlier(own)
        seen, followers, details = repeats[own].split(b" ", 2)
        if seen.decode() == request.fingerprint:
            return Earlier(None, orjson.loads(zlib.decompress(details)) if details else {})
        if followers == _MANY or not set(followers.split(b",")).isdisjoint(map(_short, names)):
            break
    return Earlier(None, is_reused=True)


def kept(request: TickRequest, names: Collection[str], tally: Tally) -> bytes:
    followers = b",".join(map(_short, names)) if len(names) <= _MOST_NAMED else _MANY
    unmoved = [name for name in names if name not in tally.moved] if len(tally.moved) < len(names) else []
    details = b""
    if unmoved or tally.late or tally.unquoted or tally.skipped or tally.refused:
        counts = {
            "late": tally.late,
            "unquoted": tally.unquoted,
            "skipped": tally.skipped,
            "unmoved": unmoved,
        }
        details = zlib.compress(orjson.dumps(counts | {"refused": tally.refused}), 1)
        if len(details) > _MOST_DETAIL_BYTES:
            details = zlib.compress(
                orjson.dumps({"refused": tally.refused, "unmoved": list(tally.refused)}), 1
            )
    return b"%b %b %b" % (request.fingerprint.encode(), followers, details)


def tally_again(tally: Tally, details: dict[str, Any], steps: Mapping[str, int]) -> None:
    """`steps` has each of its followers' step now."""
    unmoved = set(details.get("unmoved", ()))
    tally.moved |= {name: step for name, step in steps.items() if name not in unmoved}
    for part in ("late", "unquoted", "skipped", "refused"):
        getattr(tally, part).update(details.get(part, {}))
    tally.has_repeat = True


def from_format_1(request: TickRequest, name: str, stored: bytes) -> Earlier:
    """That format kept keys with each follower."""
    seen, _, has_moved, late = stored.decode().split()
    if seen != request.fingerprint:
        return Earlier(None, is_reused=True)
    return Earlier(
        None, {"unmoved": [] if has_moved == "1" else [name], "late": {name: int(late)} if int(late) else {}}
    )


def _short(name: str) -> bytes:
    return b"%x" % zlib.crc32(name.encode())
