"""Reading a file that a page sends."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from tickstep.api.context import TheService
from tickstep.api.openapi import described
from tickstep.api.posts import Options
from tickstep.api.replies import json_reply
from tickstep.api.request_bodies import read_body
from tickstep.files.questions import Answers, Ceiling, Ceilings, Dates, Decimal
from tickstep.files.sandbox import read_prices
from tickstep.problems import Invalid

router = APIRouter(prefix="/v1", tags=["files"])

_UNPACKED_BODIES = 4
# One file at a time, so that uploads take neither all the memory nor the cores that data needs.
_READER = ThreadPoolExecutor(1, "tickstep-upload")


class FileOptions(Options):
    column: str | None = Field(None, max_length=1000, description="The column of prices.")
    time_column: str | None = Field(None, max_length=1000, description="The column of times, or `none`.")
    symbol: str | None = Field(None, max_length=1000, description="Read only this symbol's rows.")
    sheet: str | None = Field(None, max_length=1000, description="The sheet of a workbook.")
    dates: Dates | None = Field(None, description="How dates are written.")
    decimal: Decimal | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, max_length=64, description="The text's encoding, such as `cp1252`.")
    timezone: str | None = Field(None, max_length=64, description="The IANA zone of times that name none.")


class PriceFile(BaseModel):
    columns: dict[str, list[Any]] = Field(
        description="`price`, and `time`, `split` and `dividend` if the file has them. Oldest first."
    )
    are_dates: bool = Field(description="Whether every time is a date alone, shown as its midnight in UTC.")
    rows: int
    skipped: int = Field(description="Rows that gave no price.")
    notes: list[str] = Field(description="What was chosen and left out, in sentences.")
    source: str = Field(description="Post the columns under this source, and the same data counts once.")


def _inlined(schema: Any, parts: dict[str, Any]) -> Any:
    """A reference to `#/$defs` would point at nothing in the OpenAPI document."""
    if isinstance(schema, list):
        return [_inlined(each, parts) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _inlined(parts[schema["$ref"].rpartition("/")[2]], parts)
    return {name: _inlined(each, parts) for name, each in schema.items()}


def upload_description(reply: type[BaseModel]) -> dict[str, Any]:
    schema = reply.model_json_schema()
    description = described(None, {200: None})
    description["responses"][200]["content"] = {
        "application/json": {"schema": _inlined(schema, schema.pop("$defs", {}))}
    }
    content = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    return description | {"openapi_extra": {"requestBody": {"required": True, "content": content}}}


@router.post("/files", **upload_description(PriceFile))
async def read_file(
    service: TheService, request: Request, options: Annotated[FileOptions, Query()]
) -> Response:
    """The prices in a CSV, JSON Lines, Parquet or xlsx file, which is the body. Changes nothing.

    A file that can be read in several ways gets a 422 with `option` and `choices`: send it again with one
    of the choices in the query parameter of that name.
    """
    answers = Answers(**options.model_dump())
    return await read_upload(service, request, lambda body, ceilings: read_prices(body, answers, ceilings))


async def read_upload(
    service: TheService, request: Request, read: Callable[[bytes, Ceilings], bytes]
) -> Response:
    engine, limits = service.engine, service.engine.limits
    content = await read_body(engine, dict(request.headers.raw), request.receive)
    if not content:
        raise Invalid("the file is empty")
    ceilings = Ceilings(
        Ceiling(_UNPACKED_BODIES * limits.max_body_bytes, f"{_UNPACKED_BODIES} × TICKSTEP_MAX_BODY_BYTES"),
        Ceiling(limits.max_data, "TICKSTEP_MAX_DATA"),
        Ceiling(limits.max_data_values, "TICKSTEP_MAX_DATA_VALUES"),
    )
    engine.backlog.add(len(content))
    try:
        reading = _READER.submit(read, content, ceilings)
        return json_reply(await asyncio.wrap_future(reading))
    finally:
        engine.backlog.remove(len(content))
