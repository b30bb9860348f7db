"""The HTTP routes. Bodies are read by hand, since their shape depends on the estimator's kind."""

from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Header, HTTPException, Path, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import AfterValidator, Field

from tickstep import metrics
from tickstep.api.context import TheService
from tickstep.api.events import EventStream, wait_for_another_step
from tickstep.api.gauges import gauges
from tickstep.api.history_formats import history_csv, history_json
from tickstep.api.openapi import described
from tickstep.api.posts import DataOptions, Options, TickOptions
from tickstep.api.replies import conditional_reply, json_reply
from tickstep.api.request_bodies import read_body
from tickstep.bodies import parse_json
from tickstep.engine.submissions import NAME_PATTERN, checked_name
from tickstep.problems import Problem, quoted

Name = Annotated[
    str,
    AfterValidator(checked_name),
    Path(examples=["book-99"], json_schema_extra={"pattern": f"^{NAME_PATTERN}$"}),
]
Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key", min_length=1, max_length=255, description="A repeat under it counts once."
    ),
]
LastEventId = Annotated[
    str | None,
    Header(alias="Last-Event-ID", description="If this is the current step, it is not sent again."),
]
IfMatch = Annotated[
    str | None, Header(alias="If-Match", description="Apply it only if `config_version` is still this.")
]
NoOptions = Annotated[Options, Query()]
Step = Annotated[int, Field(ge=0, lt=2**53)]

_DEFAULT_WAIT_SECONDS = 30.0


class PrefixOptions(Options):
    prefix: str = Field("", max_length=64, description="Only the estimators whose names start so.")


class ListOptions(PrefixOptions):
    limit: int = Field(100, ge=1, le=10_000)
    cursor: str | None = Field(None, max_length=64, description="The `next` of the page before.")


class ReadOptions(Options):
    after: Step | None = Field(None, description="Wait until the step is another than this.")
    wait: float | None = Field(None, ge=0, le=300, description="For so many seconds at most; 30 by default.")


class HistoryOptions(Options):
    after: Step = Field(0, description="Only rows of later steps.")
    limit: int | None = Field(None, ge=1, lt=2**53, description="Only so many rows, the newest.")
    format: Literal["json", "csv"] | None = Field(None, description="`Accept: text/csv` does the same.")


class SnapshotOptions(Options):
    history: bool = Field(
        False, description="Add the newest rows of history, as many as leave it small enough to restore."
    )


class RestoreOptions(Options):
    replace: bool = Field(False, description="Needed if the name is taken.")


estimators = APIRouter(prefix="/v1", tags=["estimators"])
operation = APIRouter(tags=["operation"])


async def _body(service: TheService, request: Request) -> bytes:
    return await read_body(service.engine, dict(request.headers.raw), request.receive)


@estimators.get("/estimators", **described(None, {200: "Page", 304: None}))
async def list_estimators(
    service: TheService, request: Request, options: Annotated[ListOptions, Query()]
) -> Response:
    """The estimators' documents, by name. One that cannot be read is named under `unreadable` instead."""
    page = await service.engine.page(options.prefix, options.cursor, options.limit)
    rest = {"next": page.next_cursor} | ({"unreadable": page.unreadable} if page.unreadable else {})
    documents = b",".join(view.whole() for view in page.views)
    return conditional_reply(request, b'{"estimators":[%b],%b' % (documents, orjson.dumps(rest)[1:]))


@estimators.put("/estimators/{name}", **described("Config", {201: "Document", 200: "Document"}))
async def create_estimator(
    service: TheService, request: Request, name: Name, _: NoOptions, key: Key = None
) -> Response:
    """201 if it is new, 200 if it exists with this config, and 409 if it exists with another."""
    document, is_new = await service.engine.create(name, parse_json(await _body(service, request)), key)
    return json_reply(document, 201 if is_new else 200)


@estimators.get("/estimators/{name}", **described(None, {200: "Document", 304: None}))
async def read_estimator(
    service: TheService, request: Request, name: Name, options: Annotated[ReadOptions, Query()]
) -> Response:
    """The estimator's document, with an ETag. After waiting, the answer is 200 whether it moved or not."""
    if options.after is None and options.wait is None:
        return conditional_reply(request, (await service.engine.view(name)).whole())
    seconds = _DEFAULT_WAIT_SECONDS if options.wait is None else options.wait
    view = await wait_for_another_step(service, name, options.after, seconds)
    return conditional_reply(None, view.whole())


@estimators.patch("/estimators/{name}", **described("Patch", {200: "Document"}))
async def update_estimator(
    service: TheService, request: Request, name: Name, _: NoOptions, key: Key = None, expected: IfMatch = None
) -> Response:
    """Changes the config by a JSON merge patch, and keeps what was learnt. A change is one step."""
    versions, body = _config_versions(expected), await _body(service, request)
    return json_reply(await service.engine.update(name, body, len(body), key, versions))


def _config_versions(if_match: str | None) -> list[int] | None:
    if if_match is None or if_match.strip() == "*":
        return None
    tags = [tag.strip().strip('"') for tag in if_match.split(",")]
    if not all(tag.isascii() and tag.isdigit() and len(tag) < 17 for tag in tags):
        raise Problem(
            412, f"If-Match: expected the document's config_version and not its ETag, got {quoted(if_match)}"
        )
    return list(map(int, tags))


@estimators.delete("/estimators/{name}", **described(None, {204: None}))
async def delete_estimator(service: TheService, name: Name, _: NoOptions, key: Key = None) -> Response:
    """Deletes its state and history, and tells its subscribers."""
    await service.engine.delete(name, key)
    return Response(status_code=204)


# Declarations only, for OpenAPI and for the 405 of a wrong method. The gate takes these three posts before
# FastAPI sees them, and `posts` has their code.
@estimators.post("/estimators/{name}/data", name="post_data", **described("Data", {200: "Receipt"}))
async def _declare_data(name: Name, _options: Annotated[DataOptions, Query()], _key: Key = None) -> Response:
    """One step per datum, all or none. The answer comes once they are in Redis."""
    raise HTTPException(404)


@estimators.post("/ticks", name="post_ticks", **described("Ticks", {200: "TickReceipt"}))
async def _declare_ticks(_options: Annotated[TickOptions, Query()], _key: Key = None) -> Response:
    """Sends each tick to every estimator that follows its symbol."""
    raise HTTPException(404)


@estimators.post(
    "/estimators/{name}/decide",
    name="decide",
    **described("Question", {200: "Decision"}, is_body_required=False),
)
async def _declare_decide(name: Name) -> Response:
    """What to do now, such as an order's split or an arm. Changes nothing."""
    raise HTTPException(404)


@estimators.get("/estimators/{name}/explain", **described(None, {200: "Explained", 304: None}))
async def explain(service: TheService, request: Request, name: Name, _: NoOptions) -> Response:
    """Where a book's risk is: each position's part of VaR and CVaR, and the worst periods."""
    return conditional_reply(request, orjson.dumps(await service.engine.explain(name, {})))


@estimators.post(
    "/estimators/{name}/explain", **described("Inquiry", {200: "Explained"}, is_body_required=False)
)
async def ask_what_if(service: TheService, request: Request, name: Name, _: NoOptions) -> Response:
    """The same after a trade, or with the loss from a shock. It changes nothing, and needs only the read
    token."""
    body = await _body(service, request)
    return json_reply(orjson.dumps(await service.engine.explain(name, parse_json(body) if body else {})))


@estimators.get("/estimators/{name}/history", **described(None, {200: "History", 304: None}, also="text/csv"))
async def read_history(
    service: TheService, request: Request, name: Name, options: Annotated[HistoryOptions, Query()]
) -> Response:
    """The rows kept, oldest first: what the estimator said before each datum, and what then happened."""
    is_csv = options.format == "csv" if options.format else "text/csv" in request.headers.get("accept", "")
    body = await service.engine.history(
        name, options.after, options.limit, history_csv if is_csv else history_json
    )
    reply = conditional_reply(request, body, "text/csv" if is_csv else "application/json")
    reply.headers["Vary"] = "Accept"
    if is_csv:
        reply.headers["Content-Disposition"] = f'attachment; filename="{name}.csv"'
    return reply


@estimators.get("/estimators/{name}/events", **described(None, {200: None}, also="text/event-stream"))
async def stream_events(service: TheService, name: Name, last_id: LastEventId = None) -> Response:
    """Server-sent events: the document now and after each change, with its step as the id.

    A slow reader skips to the latest. The last event is `deleted`, if the estimator is.
    """
    return EventStream(service, name, last_id)


@estimators.get("/estimators/{name}/snapshot", **described(None, {200: "Snapshot"}))
async def take_snapshot(
    service: TheService, name: Name, options: Annotated[SnapshotOptions, Query()]
) -> Response:
    """Config and state, to back up, move or clone."""
    return json_reply(await service.engine.snapshot(name, options.history))


@estimators.put("/estimators/{name}/snapshot", **described("Snapshot", {201: "Document", 200: "Document"}))
async def restore_snapshot(
    service: TheService,
    request: Request,
    name: Name,
    options: Annotated[RestoreOptions, Query()],
    key: Key = None,
) -> Response:
    """Starts a new generation from a snapshot, which goes on exactly as the original would."""
    document, is_new = await service.engine.restore(name, await _body(service, request), options.replace, key)
    return json_reply(document, 201 if is_new else 200)


@operation.get("/healthz", **described(None, {200: "Status"}))
async def healthz() -> Response:
    """The process is alive."""
    return json_reply(b'{"status":"ok"}')


@operation.get("/readyz", **described(None, {200: "Status"}))
async def readyz(service: TheService) -> Response:
    """The kernels are compiled, and Redis answers and is not a read-only replica."""
    await service.engine.check_ready()
    return json_reply(b'{"status":"ok"}')


@operation.get("/metrics", **described(None, {200: None}, also="text/plain"))
async def read_metrics() -> Response:
    """Prometheus metrics, summed over this service's workers."""
    return Response(metrics.exposition(), media_type=CONTENT_TYPE_LATEST)


@operation.get("/metrics/estimates", **described(None, {200: None}, also="text/plain"))
async def read_gauges(service: TheService, options: Annotated[PrefixOptions, Query()]) -> Response:
    """Each estimator's headline numbers, age and alerts, as Prometheus gauges. Any worker gives them all."""
    return Response(await gauges(service.engine, options.prefix), media_type=CONTENT_TYPE_LATEST)
