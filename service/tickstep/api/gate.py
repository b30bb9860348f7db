"""What every request passes first: access checks, the short way for posts, and counting."""

import re

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tickstep import metrics
from tickstep.api.access import require, role_needed
from tickstep.api.context import Service
from tickstep.api.posts import post_data, post_question, post_ticks
from tickstep.api.replies import as_problem, problem_reply
from tickstep.api.request_bodies import Headers
from tickstep.api.websocket import Session
from tickstep.problems import Problem

_POSTS = re.compile(r"/v1/(?:estimators/([^/]+)/(data|decide)|ticks)")
_POST_ROUTES = {"data": "post_data", "decide": "decide", None: "post_ticks"}
_PROBES = ("/healthz", "/readyz")
_JSON = (b"content-type", b"application/json")
_GUARDS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]


class Gate:
    def __init__(self, service: Service, routes: ASGIApp) -> None:
        self._service = service
        self._routes = routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._request(scope, receive, send)
        elif scope["type"] == "websocket":
            await self._socket(scope, receive, send)
        else:
            await self._routes(scope, receive, send)

    async def _request(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, path, headers = scope["method"], scope["path"], dict(scope["headers"])
        post = _POSTS.fullmatch(path) if method == "POST" else None
        route = _POST_ROUTES[post[2]] if post else "other"
        try:
            if path not in _PROBES:
                access = self._service.access
                access.check_site(headers)
                require(access.role_in(headers), role_needed(method, path))
            body = await self._post(post, scope, headers, receive) if post else None
        except Exception as error:
            problem = as_problem(error)
            metrics.request_counter(route, problem.status).inc()
            await problem_reply(problem)(scope, receive, send)
            return
        if body is None:
            await self._pass_on(scope, receive, send)
            return
        length = (b"content-length", b"%d" % len(body))
        await send({"type": "http.response.start", "status": 200, "headers": [_JSON, length]})
        await send({"type": "http.response.body", "body": body})
        metrics.request_counter(route, 200).inc()

    async def _post(self, post: re.Match[str], scope: Scope, headers: Headers, receive: Receive) -> bytes:
        """FastAPI's routing and dependencies would cost more than the step itself."""
        engine, (name, action) = self._service.engine, post.groups()
        if action == "data":
            return await post_data(engine, name, scope["query_string"], headers, receive)
        if action == "decide":
            return await post_question(engine, name, scope["query_string"], headers, receive)
        return await post_ticks(engine, scope["query_string"], headers, receive)

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] == "HEAD":
            # A copy: uvicorn leaves out the body as long as its own scope says HEAD.
            scope = {**scope, "method": "GET", "is_head": True}

        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", None) or "other"
                metrics.request_counter(route, message["status"]).inc()
                message["headers"] = [*message.get("headers", ()), *_GUARDS]
            await send(message)

        await self._routes(scope, receive, counted)

    async def _socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, access = dict(scope["headers"]), self._service.access
        await receive()
        try:
            access.check_site(headers)
            if scope["path"] != "/v1/ws":
                raise Problem(404, "the WebSocket is at /v1/ws")
        except Problem as problem:
            await problem_reply(problem)(scope, receive, send)
            return
        # A frame far over the limit gets no answer, so a client has to know the limit before it sends one.
        limit = (b"tickstep-max-body-bytes", b"%d" % self._service.settings.limits.max_body_bytes)
        await send({"type": "websocket.accept", "headers": [limit]})
        await Session(self._service, access.role_in(headers), receive, send).run()
