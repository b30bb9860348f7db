"""WebSocket frames: what a client may send, and how replies are framed."""

from typing import Any

import orjson

from tickstep.api.access import Role
from tickstep.problems import Invalid, Problem, quoted
from tickstep.validation import listed

_DELIVERY = ("key", "source", "offset", "dropped")
_LONGEST_ID = 255


class _Op:
    def __init__(self, role: Role, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
        self.role = role
        self.required = frozenset(required)
        self.allowed = frozenset(("op", "id", *required, *optional))


_OPS = {
    "data": _Op(Role.WRITER, ("name", "data"), (*_DELIVERY, "trace", "backfill")),
    "ticks": _Op(Role.WRITER, ("data",), _DELIVERY),
    "decide": _Op(Role.WRITER, ("name",), ("data",)),
    "explain": _Op(Role.READER, ("name",), ("data",)),
    "patch": _Op(Role.ADMIN, ("name", "data"), ("key", "config_version")),
    "subscribe": _Op(Role.READER, ("name",), ("after",)),
    "unsubscribe": _Op(Role.READER, ("name",)),
    "auth": _Op(Role.NOBODY, ("token",)),
}


def echoed_id(frame: Any) -> bytes:
    """The member that a reply carries, with its comma."""
    if not isinstance(frame, dict):
        raise Invalid(f'expected an object with an "op", got {quoted(frame)}')
    given = frame.get("id")
    if given is None:
        return b""
    is_number = type(given) in (int, float) and abs(given) < 2**63
    if not is_number and not (isinstance(given, str) and len(given) <= _LONGEST_ID):
        raise Invalid(
            f"id: expected a number, or text of up to {_LONGEST_ID} characters, got {quoted(given)}"
        )
    return b',"id":' + orjson.dumps(given)


def check_fields(frame: dict[str, Any]) -> Role:
    """The role that the frame needs."""
    name = frame.get("op")
    op = _OPS.get(name) if isinstance(name, str) else None
    if op is None:
        raise Invalid(f"op: expected one of {listed(_OPS)}, got {quoted(name)}")
    if not op.allowed.issuperset(frame):
        unknown = listed(field for field in frame if field not in op.allowed)
        raise Invalid(f"{unknown}: unknown field; expected {listed(sorted(op.allowed))}")
    if not op.required <= frame.keys():
        raise Invalid(f"{', '.join(sorted(op.required - frame.keys()))}: missing")
    for flag in ("trace", "backfill"):
        if type(frame.get(flag, False)) is not bool:
            raise Invalid(f"{flag}: expected true or false, got {quoted(frame[flag])}")
    if frame.get("config_version") is not None and type(frame["config_version"]) is not int:
        raise Invalid(f"config_version: expected a whole number, got {quoted(frame['config_version'])}")
    if frame.get("after") is not None and type(frame["after"]) is not int:
        raise Invalid(f"after: expected a step, got {quoted(frame['after'])}")
    return op.role


def framed(op: bytes, echo: bytes, members: bytes = b"}") -> str:
    """`members` is a JSON object less its opening brace."""
    return (b'{"op":"%b"%b%b%b' % (op, echo, b"" if members == b"}" else b",", members)).decode()


def members_of(value: dict[str, Any]) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)[1:]


def error_frame(echo: bytes, problem: Problem) -> str:
    return framed(b"error", echo, members_of(problem.document()))
