"""The types of the service's replies, which are plain dicts."""

from typing import Any, NotRequired, TypedDict


class Alert(TypedDict):
    code: str
    symbol: str | None
    since: str | None
    detail: str


class Update(TypedDict):
    name: str
    kind: str
    generation: str
    step: int
    updated_at: str
    estimate: dict[str, Any] | None
    sources: dict[str, int]
    config_version: int
    alerts: list[Alert]
    more_alerts: NotRequired[int]


class Document(Update):
    config: dict[str, Any]
    warnings: NotRequired[list[str]]


class Receipt(Update):
    last_step: int
    late: int
    unquoted: int
    skipped: int
    duplicate: bool
    trace: NotRequired[dict[str, Any]]


class TickReceipt(TypedDict):
    moved: dict[str, int]
    late: dict[str, int]
    unquoted: dict[str, int]
    ahead: int
    skipped: dict[str, int]
    refused: dict[str, dict[str, Any]]
    unfollowed: list[str]
    duplicate: bool
