"""The types of the service's replies, which are plain dicts."""

from typing import Any, NotRequired, TypedDict


class Update(TypedDict):
    name: str
    kind: str
    generation: str
    step: int
    updated_at: str
    estimate: dict[str, Any] | None
    sources: dict[str, int]


class Document(Update):
    config: dict[str, Any]
    warnings: NotRequired[list[str]]


class Receipt(Update):
    last_step: int
    late: int
    skipped: int
    duplicate: bool
    trace: NotRequired[dict[str, Any]]


class TickReceipt(TypedDict):
    moved: dict[str, int]
    late: dict[str, int]
    skipped: dict[str, int]
    refused: dict[str, dict[str, Any]]
    unfollowed: list[str]
    duplicate: bool
