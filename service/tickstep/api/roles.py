"""Tells a caller what its token may do, so that a page offers nothing else."""

from typing import Any, Literal

import orjson
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from tickstep.api.context import TheService
from tickstep.api.openapi import described
from tickstep.api.replies import json_reply
from tickstep.api.routes import NoOptions

router = APIRouter(prefix="/v1", tags=["operation"])


class Granted(BaseModel):
    role: Literal["reader", "writer", "admin"] = Field(
        description="A reader reads and asks, a writer also posts data, and an admin may do anything."
    )


def _description() -> dict[str, Any]:
    description = described(None, {200: None})
    description["responses"][200]["content"] = {"application/json": {"schema": Granted.model_json_schema()}}
    return description


@router.get("/role", **_description())
async def read_role(service: TheService, request: Request, _: NoOptions) -> Response:
    """The role of the token that came with this request. A service with no tokens makes everyone an admin."""
    return json_reply(orjson.dumps({"role": service.access.role_in(dict(request.headers.raw)).name.lower()}))
