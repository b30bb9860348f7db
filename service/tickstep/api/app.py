"""Puts the routes, the error handlers and the gate together."""

import functools
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Match
from starlette.types import ASGIApp

from tickstep.api import dashboard, file_feeds, holdings, reports, roles, routes, uploads
from tickstep.api.context import Service
from tickstep.api.gate import Gate
from tickstep.api.openapi import build_openapi
from tickstep.api.replies import as_problem, problem_reply
from tickstep.problems import Invalid, Problem, quoted
from tickstep.validation import explain_faults

_DESCRIPTION = """\
Each **estimator** is a few numbers in Redis, and each **datum** posted to it moves them one **step**.
A post is answered once it is stored. A retry under the same `Idempotency-Key`, or the same `source` and
`offset`, counts once. A loss is positive when money is lost.

`/v1/ws` is a WebSocket that posts, decides and subscribes with the same bodies, as JSON frames such as
`{"op": "data", "id": 1, "name": "book-99", "data": {"loss": 0.01}}`.
"""
_METHODS = ("GET", "PUT", "POST", "PATCH", "DELETE")
_DOCS_FILES = "static-offline-docs"


def build_app(service: Service) -> ASGIApp:
    app: FastAPI = FastAPIOffline(
        title="Tickstep",
        version=version("tickstep"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        static_url=f"/{_DOCS_FILES}",
        lifespan=service.running,
        default_response_class=Response,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.add_route("/docs", _docs_page, include_in_schema=False)
    app.include_router(routes.estimators)
    app.include_router(uploads.router)
    app.include_router(file_feeds.router)
    app.include_router(holdings.router)
    app.include_router(reports.router)
    app.include_router(roles.router)
    app.include_router(routes.operation)
    app.include_router(dashboard.router)
    app.openapi = functools.cache(lambda: build_openapi(app))  # type: ignore[method-assign]
    for error in (Problem, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(error, _answer_error)
    gate = Gate(service, app)
    if not service.settings.cors_origins:
        return gate
    return CORSMiddleware(
        gate,
        allow_origins=service.settings.cors_origins,
        allow_methods=(*_METHODS, "HEAD"),
        allow_headers=[
            "Authorization",
            "Content-Encoding",
            "Content-Type",
            "Idempotency-Key",
            "If-Match",
            "If-None-Match",
            "Last-Event-ID",
        ],
        expose_headers=["ETag", "Retry-After", "Date"],
    )


async def _docs_page(_: Request) -> Response:
    """Its links are relative, so that it works under a proxy's prefix."""
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Tickstep API",
        swagger_js_url=f"{_DOCS_FILES}/swagger-ui-bundle.js",
        swagger_css_url=f"{_DOCS_FILES}/swagger-ui.css",
        swagger_favicon_url=f"{_DOCS_FILES}/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


async def _answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        return problem_reply(Invalid(explain_faults(faults)))
    if not isinstance(error, HTTPException):
        return problem_reply(as_problem(error))
    detail = (
        f"{request.method} {quoted(request.scope['path'])}: {error.detail.lower()}. /docs lists the routes."
    )
    reply = problem_reply(Problem(error.status_code, detail))
    if error.status_code == 405:
        reply.headers["Allow"] = ", ".join(method for method in _METHODS if _is_routed(request, method))
    return reply


def _is_routed(request: Request, method: str) -> bool:
    scope = {**request.scope, "method": method}
    return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)
