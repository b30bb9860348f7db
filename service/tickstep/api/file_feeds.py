"""Previewing the price files that a page sends, and feeding them as `tickstep feed` does."""

import asyncio
import base64
import dataclasses
import pickle
from collections.abc import Coroutine, Iterator
from typing import Annotated, Any, TypeVar

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from tickstep.api.context import TheService
from tickstep.api.routes import Name, NoOptions
from tickstep.api.uploads import FileOptions, read_upload, upload_description
from tickstep.bodies import parse_json
from tickstep.engine.engine import Engine
from tickstep.engine.submissions import Delivery, Submission, checked_delivery
from tickstep.files.feed import Feed
from tickstep.files.feed_messages import FeedMessages
from tickstep.files.forms import parts_of
from tickstep.files.preview import preview
from tickstep.files.questions import Answers, Ceilings, Wanted
from tickstep.files.sandbox import read_apart
from tickstep.files.table import Table
from tickstep.problems import Invalid, Problem, quoted
from tickstep.validation import validated
from tickstep_client import Refused

router = APIRouter(prefix="/v1", tags=["files"])

T = TypeVar("T")
Given = TypeVar("Given", bound=FileOptions)

_PAGE = 1_000


class PreviewOptions(FileOptions):
    symbols: list[Annotated[str, Field(min_length=1, max_length=1000)]] | None = Field(
        None, max_length=10_000, description="Those that a book would follow, its rates included."
    )


class FeedOptions(FileOptions):
    different: bool = Field(False, description="It is other data, though it is like a file that was fed.")
    close: bool = Field(False, description="Close the last period.")
    backfill: bool = Field(False, description="Fill in a book's past moves, and take no loss.")
    held_now: bool = Field(False, description="A book's quantities already include the files' splits.")


class Series(BaseModel):
    rows: int
    first: str | None
    last: str | None


class NamedFile(BaseModel):
    name: str
    symbols: list[str]


class Preview(BaseModel):
    files: list[NamedFile]
    symbols: list[str] = Field(description="All that the files have prices for, as they spell them.")
    matched: dict[str, Series] = Field(description="Those of the symbols asked for that have prices.")
    unpriced: list[str] = Field(description="Those that have none.")
    rows: int
    skipped: int
    first: str | None
    last: str | None
    are_dates: bool = Field(description="Whether every time is a date alone.")
    needs_zone: bool = Field(description="Whether some times name no zone, and were read in `timezone`.")
    horizon: float | None = Field(description="The seconds that suit the files' spacing.")
    timezone: str
    fed_before: list[str] = Field(description="The trackers that have had these files, or their start.")
    notes: list[str]


class FedFiles(BaseModel):
    rows: int
    counted: int
    seen: int = Field(description="Fed before.")
    late: int = Field(description="Older than their symbol's last price.")
    is_open: bool = Field(description="Whether the last period is still open.")
    notes: list[str] = Field(description="How the files were read.")
    report: list[str] = Field(description="What became of their data.")


def _form_description(reply: type[BaseModel], options: type[BaseModel]) -> dict[str, Any]:
    files = {"type": "array", "items": {"type": "string", "format": "binary"}}
    parts = {"file": files, "options": options.model_json_schema()}
    form = {"multipart/form-data": {"schema": {"type": "object", "properties": parts, "required": ["file"]}}}
    return upload_description(reply) | {"openapi_extra": {"requestBody": {"required": True, "content": form}}}


@router.post("/files/preview", **_form_description(Preview, PreviewOptions))
async def preview_files(service: TheService, request: Request, _: NoOptions) -> Response:
    """What one or several price files hold, and which of a book's symbols they price. Changes nothing."""
    inside = _Inside(service.engine)

    def look(body: bytes, ceilings: Ceilings) -> bytes:
        form = _Form(body, request, ceilings)
        options, answers = form.options(PreviewOptions)
        return orjson.dumps(
            preview(form.table, answers, form.symbols(answers), options.symbols, inside.documents())
        )

    return await read_upload(service, request, look)


@router.post("/estimators/{name}/files", **_form_description(FedFiles, FeedOptions))
async def feed_files(service: TheService, request: Request, name: Name, _: NoOptions) -> Response:
    """Feeds one or several files, merged by time. Only the rows that the estimator has not had count."""
    inside = _Inside(service.engine)

    def send(body: bytes, ceilings: Ceilings) -> bytes:
        form = _Form(body, request, ceilings)
        options, answers = form.options(FeedOptions)
        try:
            inside.get(name)
            feed = Feed(inside, name)
            table = feed.read(form.table, answers)
            messages = FeedMessages(feed, table, form.title, lambda option: f'"{option}": true')
            with messages.explaining_faults():
                fed = feed.take(table, **options.model_dump(exclude=set(FileOptions.model_fields)))
        except Refused as refusal:
            raise Problem(refusal.status, refusal.detail) from None
        counts = {field: getattr(fed, field) for field in ("counted", "seen", "late", "is_open")}
        return orjson.dumps(
            {"rows": len(table), **counts, "notes": table.notes, "report": list(messages.report(fed))}
        )

    return await read_upload(service, request, send)


class _Form:
    """An upload's files, which only the sandbox parses."""

    def __init__(self, body: bytes, request: Request, ceilings: Ceilings) -> None:
        self._body, self._type, self._ceilings = body, request.headers.get("content-type", ""), ceilings
        parts = parts_of(body, self._type)
        for part in parts:
            if part.field not in ("file", "options"):
                raise Invalid(f'{quoted(part.field)}: unknown part of the form; expected "file" or "options"')
        if not (titles := [part.title for part in parts if part.field == "file"]):
            raise Invalid('the form has no part called "file"')
        self.title = titles[0] if len(titles) == 1 else "the set of files"
        self._options = next((part.content for part in parts if part.field == "options"), b"{}")

    def options(self, model: type[Given]) -> tuple[Given, Answers]:
        options = validated(model, parse_json(self._options))
        return options, Answers(**options.model_dump(include=set(FileOptions.model_fields)))

    def symbols(self, answers: Answers) -> Any:
        return self._read("symbols", answers)["files"]

    def table(self, wanted: Wanted, answers: Answers) -> Table:
        forms = [[list(field) for field in form] for form in wanted.forms]
        read = self._read("table", answers, wanted=[forms, dict(wanted.names), wanted.takes_actions])
        table: Table = pickle.loads(base64.b64decode(read["table"]))  # written by our own child
        return table

    def _read(self, what: str, answers: Answers, **more: Any) -> Any:
        options = {"type": self._type, "answers": dataclasses.asdict(answers)} | more
        reader = f"tickstep.files.upload_readers:{what}"
        try:
            return orjson.loads(read_apart(reader, self._body, options, self._ceilings, "tickstep feed"))
        except Problem as problem:
            if "file" in problem.extensions:
                problem.detail = f"{problem.extensions['file']}: {problem.detail}"
            raise


class _Inside:
    """The client's calls, made on the engine from another thread."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._loop = engine, asyncio.get_running_loop()

    def get(self, name: str) -> Any:
        return orjson.loads(self._run(self._engine.view(name)).whole())

    def documents(self) -> Iterator[Any]:
        """Those that have had a file."""
        cursor = None
        while True:
            page = self._run(self._engine.page("", cursor, _PAGE))
            yield from (orjson.loads(view.whole()) for view in page.views if b'"file:' in view.document)
            if (cursor := page.next_cursor) is None:
                return

    def snapshot(self, name: str) -> Any:
        return orjson.loads(self._run(self._engine.snapshot(name, False)))

    def create(self, name: str, config: dict[str, Any]) -> Any:
        """Creating and deleting take a token that this route does not ask for."""
        raise Problem(404, f"{name} was deleted while its files were read")

    def delete(self, name: str) -> Any:
        return self.create(name, {})

    def post(self, name: str, data: Any, *, source: str | None, offset: int | None) -> Any:
        return self._run(self._submit(name, _json(data), checked_delivery(None, source, offset), False))

    def backfill(self, name: str, data: Any, *, source: str | None, offset: int | None) -> Any:
        return self._run(self._submit(name, _json(data), checked_delivery(None, source, offset), True))

    async def _submit(self, name: str, body: bytes, delivery: Delivery, is_backfill: bool) -> Any:
        answered = self._loop.create_future()
        submission = Submission(body, len(body), delivery, answered, False, is_backfill=is_backfill)
        self._engine.committer.submit(name, submission)
        if isinstance(answer := await answered, Problem):
            raise answer.with_traceback(None)
        return {"late": answer.late, "skipped": answer.skipped}

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        try:
            return asyncio.run_coroutine_threadsafe(work, self._loop).result()
        except Problem as problem:
            raise Refused(problem.document()) from None


def _json(data: Any) -> bytes:
    return orjson.dumps(data, default=lambda array: array.tolist(), option=orjson.OPT_SERIALIZE_NUMPY)
