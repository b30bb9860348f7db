"""The errors that reach users. On the wire, a `Problem` is an RFC 9457 problem document."""

import json
from http import HTTPStatus
from typing import Any, Literal

Remedy = Literal["positions", "token", "feed"]
"""A problem's `remedy`: a tracker with positions, a token with more rights, or `tickstep feed`."""

_LONGEST_QUOTE = 80


class Problem(Exception):
    def __init__(self, status: int, detail: str, **extensions: Any) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.extensions = extensions

    @property
    def is_passing(self) -> bool:
        """Whether the same request may succeed if it is sent again."""
        return self.status in (429, 503)

    def document(self) -> dict[str, Any]:
        title = HTTPStatus(self.status).phrase
        head = {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}
        return head | self.extensions


class Invalid(Problem, ValueError):
    """Input that cannot be taken in."""

    def __init__(self, detail: str, **extensions: Any) -> None:
        super().__init__(422, detail, **extensions)


class BadField(Invalid):
    """A value that cannot be taken in, for a check that pydantic may also run and then place itself."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(f"{field}: {reason}")
        self.reason = reason


class BadDatum(Invalid):
    """One row that cannot be taken in. Rows count from 0, as indexes into what was sent."""

    def __init__(self, row: int, reason: str, remedy: Remedy | None = None) -> None:
        more = {"remedy": remedy} if remedy else {}
        super().__init__(f"row {row}: {reason}", row=int(row), reason=reason, **more)
        self.row = int(row)
        self.reason = reason
        self.remedy = remedy

    def at_row(self, row: int) -> "BadDatum":
        """The same fault, counted in a larger whole."""
        return BadDatum(row, self.reason, self.remedy)


class CannotStart(Exception):
    """A plain message for the operator, shown without a traceback."""


def quoted(value: object) -> str:
    """A user's value as it may appear in a message: short, on one line, and always encodable."""
    if isinstance(value, dict | list | tuple):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, float):
        return json.dumps(float(value)).removesuffix(".0")
    if isinstance(value, int) and value.bit_length() > 256:
        return "a huge integer"
    plain = isinstance(value, str) and value[:_LONGEST_QUOTE].isprintable()
    clipped = value[:_LONGEST_QUOTE] if isinstance(value, str) else value
    text = json.dumps(clipped, ensure_ascii=not plain, default=str)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"


def safe(text: str) -> str:
    """A user's name, with nothing in it that a terminal would act on."""
    return text if text.isprintable() else json.dumps(text)
