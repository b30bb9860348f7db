"""The shapes of replies, for OpenAPI. The replies themselves are put together from stored bytes."""

from typing import Any

from pydantic import BaseModel, Field


class ProblemDocument(BaseModel):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str = Field(description="Names the row, the field, what was expected and what came.")
    row: int | None = Field(None, description="The bad row, counted from 0.")
    reason: str | None = Field(None, description="With `row`: the detail without the row's number.")
    limit: str | None = Field(None, description="The limit on a request's size that was passed.")
    remedy: str | None = Field(None, description="What would help: `positions`, `token` or `feed`.")
    expected_offset: int | None = Field(None, description="After a gap, where the source has to resume.")


class Alert(BaseModel):
    code: str = Field(description="What kind of alert it is, such as `stale` or `over_limit`.")
    symbol: str | None = Field(description="Null where none is meant.")
    since: str | None = Field(description="By the data's time. Null if there has been no datum yet.")
    detail: str = Field(description="What was seen, and what to do.")


class Update(BaseModel):
    name: str
    kind: str
    generation: str = Field(
        description="Changes when the estimator is made or restored; `step` may then fall."
    )
    step: int = Field(description="How many data it has taken in.")
    updated_at: str = Field(description="When it last stepped, by the service's clock. ISO 8601, UTC.")
    estimate: Any = Field(description="Null until there is something to say.")
    sources: dict[str, int] = Field(description="Each source's next offset.")
    config_version: int = Field(description="Rises with each change of the config. `If-Match` takes it.")
    alerts: list[Alert] = Field(description="Why the estimate may be wrong, or needs a look. 20 at most.")
    more_alerts: int = Field(0, description="How many more there are, if any.")


class Document(Update):
    config: Any = Field(description="With its defaults filled in.")
    warnings: list[str] = Field(
        default_factory=list, description="What is risky about the config, if anything."
    )


class Receipt(Update):
    """The document after the commit that held the post."""

    last_step: int = Field(description="The step of this request's own last datum.")
    late: int = Field(description="Ticks that were older than their symbol's last, and so no step.")
    unquoted: int = Field(description="Ticks that had no quote.")
    skipped: int = Field(description="Rows below the source's offset, which were taken in before.")
    duplicate: bool = Field(description="Whether this repeats a request under the same key.")
    trace: dict[str, Any] | None = Field(None, description="Columns with one entry per posted datum.")


class TickReceipt(BaseModel):
    moved: dict[str, int] = Field(description="The step of each estimator that took a tick in.")
    late: dict[str, int] = Field(description="How many ticks each estimator found late.")
    unquoted: dict[str, int] = Field(description="How many ticks had no quote for each estimator.")
    ahead: int = Field(
        description="Ticks dated over a day ahead of the service's clock, which were left out."
    )
    skipped: dict[str, int] = Field(description="How many ticks each found below the source's offset.")
    refused: dict[str, ProblemDocument] = Field(
        description="Estimators that took none of the request, and why."
    )
    unfollowed: list[str] = Field(description="Symbols that no estimator follows.")
    duplicate: bool = Field(description="Whether every estimator had seen this key before.")


class Page(BaseModel):
    estimators: list[Document]
    next: str | None = Field(description="The cursor of the next page.")
    unreadable: dict[str, str] = Field(default_factory=dict, description="Why each such name cannot be read.")


class History(BaseModel):
    columns: dict[str, Any] = Field(
        description="`step`, `time`, the kind's trace and for `var` `as_of`, oldest first."
    )


class Status(BaseModel):
    status: str
