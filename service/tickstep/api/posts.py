"""The requests that come by the thousand: data, ticks and decisions. They work on bare ASGI, for speed."""

import asyncio
from typing import TypeVar
from urllib.parse import parse_qsl

import orjson
from pydantic import BaseModel, ConfigDict, Field
from starlette.types import Receive

from tickstep.api.request_bodies import Headers, read_body
from tickstep.bodies import parse_json
from tickstep.engine.engine import Engine
from tickstep.engine.submissions import Delivery, Submission, checked_delivery, checked_name
from tickstep.problems import Invalid, Problem, quoted
from tickstep.validation import validated


class Options(BaseModel):
    """A query string. A misspelt option is an error, like a misspelt field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class TickOptions(Options):
    source: str | None = Field(None, min_length=1, max_length=255, description="The stream or file.")
    offset: int | None = Field(None, ge=0, lt=2**53, description="How many of its rows came before these.")


class DataOptions(TickOptions):
    dropped: int = Field(
        0, ge=0, lt=2**53, description="How many rows just before `offset` were refused, and are given up."
    )
    trace: bool = Field(
        False, description="Add what the estimator said before each datum, and what happened."
    )
    backfill: bool = Field(
        False, description="For a book: the data are past prices, which fill in moves and take no loss."
    )


T = TypeVar("T", bound=TickOptions)

_NO_OPTIONS = DataOptions()
_NO_DELIVERY = Delivery()
_MOST_WARNINGS = 10


def checked_dropped(dropped: object, delivery: Delivery) -> int:
    if type(dropped) is not int or not 0 <= dropped <= delivery.offset:
        raise Invalid(f"dropped: expected a whole number from 0 to a source's offset, got {quoted(dropped)}")
    return dropped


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
    dropped = checked_dropped(options.dropped, delivery)
    body = await read_body(engine, headers, receive)
    answered = asyncio.get_running_loop().create_future()
    engine.committer.submit(
        name,
        Submission(
            body, len(body), delivery, answered, options.trace, dropped=dropped, is_backfill=options.backfill
        ),
    )
    del body
    answer = await answered
    if isinstance(answer, Problem):
        # One problem may answer a whole group, and each raise would lengthen its traceback.
        raise answer.with_traceback(None)
    return b"{%b" % answer.members()


async def post_ticks(engine: Engine, query: bytes, headers: Headers, receive: Receive) -> bytes:
    delivery = _delivery(headers, _options(TickOptions, query) if query else _NO_OPTIONS)
    body = await read_body(engine, headers, receive)
    reply = await (await engine.router.submit(body, len(body), delivery, None))
    if isinstance(reply, Problem):
        raise reply.with_traceback(None)
    return orjson.dumps(reply)


async def post_question(engine: Engine, name: str, query: bytes, headers: Headers, receive: Receive) -> bytes:
    checked_name(name)
    body = await read_body(engine, headers, receive)
    decision = await engine.decide(name, parse_json(body) if body else {})
    if query and (warnings := _ignored_options(query)):
        own = decision.get("warnings") or []  # a user's kind may have a field of that name
        decision["warnings"] = own + warnings if isinstance(own, list) else own
    return orjson.dumps(decision, option=orjson.OPT_SERIALIZE_NUMPY)


def _ignored_options(query: bytes) -> list[str]:
    """Warnings and not a 422, which would stop an order router that has always sent the option."""
    names = list(dict(parse_qsl(query.decode("latin-1"), keep_blank_values=True)))[:_MOST_WARNINGS]
    return [f"the query option {quoted(name)} was ignored: the question goes in the body" for name in names]
