"""Reading a file of holdings that a page sends."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from tickstep.api.context import TheService
from tickstep.api.posts import Options
from tickstep.api.uploads import read_upload, upload_description
from tickstep.files.questions import Decimal
from tickstep.files.sandbox import read_apart

router = APIRouter(prefix="/v1", tags=["files"])

# By name, since importing it would load polars into the service.
_READER = "tickstep.files.holdings.upload:reply"


class HoldingsOptions(Options):
    symbol_column: str | None = Field(None, max_length=1000, description="The column of symbols.")
    quantity_column: str | None = Field(None, max_length=1000, description="The column of quantities.")
    as_of: str | None = Field(None, max_length=1000, description="Read only this date's rows, or `all`.")
    sheet: str | None = Field(None, max_length=1000, description="The sheet of a workbook.")
    decimal: Decimal | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, max_length=64, description="The text's encoding, such as `cp1252`.")
    currency: str | None = Field(None, max_length=16, description="The book's, if not the file's.")


class TakenHolding(BaseModel):
    symbol: str
    quantity: float = Field(description="Negative if short.")
    multiplier: float
    currency: str | None = Field(description="Of its price. Null if the file does not say.")
    margined: bool
    lines: list[int] = Field(description="The rows that were summed, counted from 1.")


class LeftOutRow(BaseModel):
    line: int
    what: str = Field(description="Its symbol or its first cells, or the title of a whole table.")
    why: str


class HoldingsFile(BaseModel):
    config: dict[str, Any] = Field(description="Of a daily book of these holdings, ready for `PUT`.")
    taken: list[TakenHolding]
    left_out: list[LeftOutRow]
    unit: str = Field(description="What `line` counts in this file, such as `line` or `row`.")
    notes: list[str] = Field(description="What was chosen, and which rates the book needs, in sentences.")


@router.post("/holdings", **upload_description(HoldingsFile))
async def read_holdings(
    service: TheService, request: Request, options: Annotated[HoldingsOptions, Query()]
) -> Response:
    """The holdings in a broker's or a fund's file, or in pasted rows, which are the body. Changes nothing.

    A file that can be read in several ways gets a 422 with `option` and `choices`: send it again with one
    of the choices in the query parameter of that name.
    """
    given = options.model_dump()
    return await read_upload(service, request, lambda body, most: read_apart(_READER, body, given, most))
