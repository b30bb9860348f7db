"""The requests that come by the thousand: data, ticks and decisions. They work on bare ASGI, for speed."""

import asyncio
from collections.abc import Mapping
from typing import TypeVar
from urllib.parse import parse_qsl

import orjson
from pydantic import BaseModel, ConfigDict, Field
from starlette.types import Receive

from tickstep.bodies import parse_json
from tickstep.engine.engine import Engine
from tickstep.engine.submissions import Delivery, Submission, checked_delivery, checked_name
from tickstep.problems import Problem
from tickstep.validation import validated

Headers = Mapping[bytes, bytes]


class Options(BaseModel):
    """A query string. A misspelt option is an error, like a misspelt field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TickOptions(Options):
    source: str | None = Field(None, min_length=1, max_length=255, description="The stream or file.")
    offset: int | None = Field(None, ge=0, lt=2**53, description="How many of its rows came before these.")


class DataOptions(TickOptions):
    trace: bool = Field(
        False, description="Add what the estimator said before each datum, and what happened."
    )


T = TypeVar("T", bound=TickOptions)

_NO_OPTIONS = DataOptions()
_NO_DELIVERY = Delivery()


async def read_body(engine: Engine, headers: Headers, receive: Receive) -> bytes:
    """Refused by its declared length before any is read, or else as soon as too much has come."""
    backlog = engine.backlog
    backlog.admit(int(headers.get(b"content-length", 0)))
    chunks: list[bytes] = []
    size = 0
    while True:
        backlog.add(size)
        try:
            message = await receive()
        finally:
            backlog.remove(size)
        if message["type"] == "http.disconnect":
            raise Problem(400, "the client hung up before the end of its body")
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        backlog.admit(size)
        if not message.get("more_body"):
            return b"".join(chunks)


def _options(model: type[T], query: bytes) -> T:
    return validated(model, dict(parse_qsl(query.decode("latin-1"), keep_blank_values=True)))


def _delivery(headers: Headers, options: TickOptions) -> Delivery:
    key = headers.get(b"idempotency-key")
    if key is None and options is _NO_OPTIONS:
        return _NO_DELIVERY
    text = None if key is None else key.decode(errors="backslashreplace")
    return checked_delivery(text, options.source, options.offset)


async def post_data(engine: Engine, name: str, query: bytes, headers: Headers, receive: Receive) -> bytes:
    checked_name(name)
    options = _options(DataOptions, query) if query else _NO_OPTIONS
    delivery = _delivery(headers, options)
    body = await read_body(engine, headers, receive)
    answered = asyncio.get_running_loop().create_future()
    engine.committer.submit(name, Submission(body, len(body), delivery, answered, options.trace))
    del body
    answer = await answered
    if isinstance(answer, Problem):
        # One problem may answer a whole group, and each raise would lengthen its traceback.
        raise answer.with_traceback(None)
    return b"{%b" % answer.members()


async def post_ticks(engine: Engine, query: bytes, headers: Headers, receive: Receive) -> bytes:
    delivery = _delivery(headers, _options(TickOptions, query) if query else _NO_OPTIONS)
    body = await read_body(engine, headers, receive)
    ticks = await engine.router.submit(body, len(body), delivery, None)
    reply = await ticks.reply()
    if isinstance(reply, Problem):
        raise reply.with_traceback(None)
    return orjson.dumps(reply)


async def post_question(engine: Engine, name: str, headers: Headers, receive: Receive) -> bytes:
    checked_name(name)
    body = await read_body(engine, headers, receive)
    decision = await engine.decide(name, parse_json(body) if body else {})
    return orjson.dumps(decision, option=orjson.OPT_SERIALIZE_NUMPY)
