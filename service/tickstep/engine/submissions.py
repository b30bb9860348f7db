"""A post on its way to a commit, and what it is answered with."""

import asyncio
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from tickstep.limits import Limits
from tickstep.problems import BadField, Invalid, Problem, quoted
from tickstep.store.records import View

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"
_NAME = re.compile(NAME_PATTERN)
_LONGEST_LABEL = 255
_NO_VIEW = View(b"", b"", b"")


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        rule = "1 to 64 of A-Z a-z 0-9 . _ -, starting with a letter or digit"
        raise BadField("name", f"expected {rule}, got {quoted(name)}")
    return name


class Delivery(NamedTuple):
    """What makes a retry count once."""

    key: str | None = None
    source: str | None = None
    offset: int = 0


def checked_delivery(key: Any, source: Any, offset: Any) -> Delivery:
    for field, label in (("key", key), ("source", source)):
        if label is not None and not (isinstance(label, str) and 0 < len(label) <= _LONGEST_LABEL):
            raise Invalid(f"{field}: expected text of 1 to {_LONGEST_LABEL} characters, got {quoted(label)}")
    if (source is None) != (offset is None):
        raise Invalid("source and offset go together: give both or neither")
    if offset is not None and not (type(offset) is int and 0 <= offset < 2**53):
        raise Invalid(f"offset: expected a whole number from 0, got {quoted(offset)}")
    return Delivery(key, source, offset or 0)


@dataclass(slots=True)
class Stream:
    """Posts that apply in order to each estimator. Once one may have been lost, none that waits applies."""

    is_broken: bool = False


@dataclass(slots=True)
class Receipt:
    last_step: int
    has_moved: bool = False
    late: int = 0
    unquoted: int = 0
    skipped: int = 0
    is_duplicate: bool = False
    trace: bytes | None = None
    view: View = _NO_VIEW  # after the commit

    def members(self) -> bytes:
        """The reply, less its opening brace, so that a frame can put its own members first."""
        return b'%b,"last_step":%d,"late":%d,"unquoted":%d,"skipped":%d,"duplicate":%b%b}' % (
            self.view.document[1:-1],
            self.last_step,
            self.late,
            self.unquoted,
            self.skipped,
            b"true" if self.is_duplicate else b"false",
            b',"trace":' + self.trace if self.trace else b"",
        )


@dataclass(slots=True)
class Submission:
    body: Any  # bytes until its turn comes, since parsed JSON takes several times the memory
    size: int
    delivery: Delivery
    answer: asyncio.Future[Receipt | Problem]
    wants_trace: bool = False
    stream: Stream | None = None
    dropped: int = 0  # rows just before the offset that the sender has given up, which are no gap
    is_backfill: bool = False
    is_patch: bool = False  # the body is a change of config
    expected_versions: Collection[int] | None = None  # of the config, for a patch


def stream_broken() -> Problem:
    return Problem(503, "not applied, because an earlier frame failed. Send again from that frame.")


def too_many_sources(source: str, limits: Limits) -> Problem:
    return Invalid(f"source: {quoted(source)} is one source too many; {limits.past('max_sources')}")
