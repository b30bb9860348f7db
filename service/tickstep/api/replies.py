"""Responses: JSON that is already bytes, conditional reads, and problem documents."""

import hashlib
import logging

import orjson
from starlette.requests import Request
from starlette.responses import Response

from tickstep.problems import Problem

log = logging.getLogger("tickstep.api")


def json_reply(body: bytes, status: int = 200) -> Response:
    return Response(body, status, media_type="application/json")


def conditional_reply(request: Request | None, body: bytes, media_type: str = "application/json") -> Response:
    """With an ETag, and 304 if `request` shows that the client already has these bytes."""
    tag = f'"{hashlib.blake2b(body, digest_size=12).hexdigest()}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    asked = request.headers.get("if-none-match", "") if request else ""
    known = {each.strip().removeprefix("W/") for each in asked.split(",")}
    if tag in known or "*" in known:
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type=media_type)


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    log.error("a request failed", exc_info=error)
    return Problem(500, "the service failed; its log says why")


def problem_reply(problem: Problem) -> Response:
    headers = {"Retry-After": "1"} if problem.is_passing else {}
    if problem.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    return Response(orjson.dumps(problem.document()), problem.status, headers, "application/problem+json")
