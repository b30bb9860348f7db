"""The client itself. The sync one runs this on a thread of its own."""

import builtins
import functools
import uuid
from collections.abc import AsyncGenerator, Callable, Mapping
from typing import Any, Literal, Self, cast
from urllib.parse import quote

import httpx

from tickstep_client._encoding import encoded, in_callers_rows, to_json
from tickstep_client._endpoint import PASSING_STATUSES, Backoff, Endpoint
from tickstep_client._errors import Refused, Unreachable
from tickstep_client._pieces import joined, pieces
from tickstep_client._replies import Document, Receipt, TickReceipt, Update
from tickstep_client._stream import AsyncStream
from tickstep_client._subscription import updates
from tickstep_client.dataframes import FEED, by_symbol, inquiry


class AsyncClient:
    """`url` defaults to TICKSTEP_URL or this machine, and `token` to the strongest TICKSTEP_*TOKEN.

    A lost connection, a 429 or a 503 is retried with backoff for `retry_seconds`, and then raises
    `Unreachable`. Any other refusal raises `Refused` at once.

    >>> import asyncio
    >>> async def split(volume):
    ...     async with AsyncClient() as client:
    ...         await client.create("desk-pools", {"kind": "allocator", "rebates": {"A": 0.02, "B": 0.02}})
    ...         decision = await client.decide("desk-pools", {"volume": volume, "exclude": ["B"]})
    ...         await client.delete("desk-pools")
    ...         return decision["sent"]
    >>> asyncio.run(split(1000))
    {'A': 1000.0, 'B': 0.0}
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout_seconds: float = 30.0,
        retry_seconds: float = 60.0,
    ) -> None:
        self._endpoint = Endpoint(url, token, timeout_seconds, retry_seconds)
        self._http = httpx.AsyncClient(headers=self._endpoint.headers, trust_env=self._endpoint.may_use_proxy)

    @property
    def url(self) -> str:
        return self._endpoint.url

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._http.aclose()

    async def create(self, name: str, config: Mapping[str, Any], *, key: str | None = None) -> Document:
        """Create the estimator, unless it exists with this config."""
        return cast(Document, await self._call("PUT", _path(name), by_symbol(config), _key_or_fresh(key)))

    async def get(
        self, name: str, *, after: int | None = None, wait_seconds: float | None = None
    ) -> Document:
        """With `after`, first wait until the step is another than that, for `wait_seconds` at most."""
        wait = 30.0 if after is not None and wait_seconds is None else wait_seconds
        return cast(Document, await self._call("GET", _path(name), after=after, wait=wait))

    async def list(
        self, prefix: str = "", *, on_unreadable: Callable[[str, str], None] | None = None
    ) -> builtins.list[Document]:
        """Every estimator, by name. `on_unreadable` gets the name of each damaged one, and what is wrong."""
        documents: list[Document] = []
        cursor = None
        while True:
            page = await self._call("GET", "/v1/estimators", prefix=prefix, cursor=cursor, limit=1000)
            documents += page["estimators"]
            if on_unreadable:
                for name, detail in page.get("unreadable", {}).items():
                    on_unreadable(name, detail)
            if (cursor := page["next"]) is None:
                return documents

    async def update(
        self,
        name: str,
        patch: Mapping[str, Any],
        *,
        config_version: int | None = None,
        key: str | None = None,
    ) -> Document:
        """Change the config by a merge patch, where None removes, and keep what was learnt.

        With `config_version`, it is refused with 412 unless the document still has that one.
        """
        expected = None if config_version is None else f'"{config_version:d}"'
        return cast(Document, await self._call("PATCH", _path(name), patch, _key_or_fresh(key), expected))

    async def delete(self, name: str, *, key: str | None = None) -> None:
        await self._call("DELETE", _path(name), None, _key_or_fresh(key))

    async def post(
        self,
        name: str,
        data: Any,
        *,
        key: str | None = None,
        source: str | None = None,
        offset: int | None = None,
        dropped: int = 0,
        trace: bool = False,
    ) -> Receipt:
        """Post a datum, a list of data, a dict of lists or arrays, or a data frame: all of it or none.

        In a frame, the column `available.A` is `available["A"]`, and a pandas DatetimeIndex is `time`.
        A frame of prices is put in order of time, and for a book it may have a column per symbol. Only
        such a frame, if it has over 200,000 prices, goes in several requests.
        Give your own `key`, or `source` and `offset`, to count once across a restart of your program too.
        To go on after refused rows of a source, give their number as `dropped`.
        """
        options = {"source": source, "offset": offset, "dropped": dropped or None, "trace": trace or None}
        return cast(Receipt, await self._post(name, data, key, options))

    async def backfill(
        self,
        name: str,
        data: Any,
        *,
        key: str | None = None,
        source: str | None = None,
        offset: int | None = None,
        dropped: int = 0,
    ) -> Receipt:
        """Give a book past prices, in any shape that `post` takes. They fill in moves, and take no loss."""
        options = {"source": source, "offset": offset, "dropped": dropped or None, "backfill": True}
        return cast(Receipt, await self._post(name, data, key, options))

    async def ticks(
        self, data: Any, *, key: str | None = None, source: str | None = None, offset: int | None = None
    ) -> TickReceipt:
        """Post ticks (`symbol`, `price`, `time`) to whoever follows them. Look at `refused` and `ahead`."""
        return cast(TickReceipt, await self._post(None, data, key, {"source": source, "offset": offset}))

    async def decide(self, name: str, question: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """What to do now: `{"volume": 1000}` gets an allocator's split, and nothing a bandit's arm."""
        return cast(dict[str, Any], await self._call("POST", _path(name, "/decide"), question or {}))

    async def explain(
        self,
        name: str,
        question: Mapping[str, Any] | None = None,
        *,
        positions: Mapping[str, float] | None = None,
        shocks: Mapping[str, float] | None = None,
    ) -> dict[str, Any]:
        """Where a book's risk is: as it stands, or after a trade to `positions`, and under `shocks`.

        `question` holds the same two as a mapping. Nothing is changed, and the read token will do.
        """
        asked = inquiry(question, positions, shocks)
        path = _path(name, "/explain")
        return cast(dict[str, Any], await self._call("POST" if asked else "GET", path, asked or None))

    async def history(
        self, name: str, *, after: int | None = None, limit: int | None = None
    ) -> dict[str, Any]:
        """Columns, oldest first."""
        reply = await self._call("GET", _path(name, "/history"), after=after, limit=limit)
        return cast(dict[str, Any], reply["columns"])

    async def report(self, name: str, format: Literal["html", "csv"] = "html") -> str:
        """A page that opens offline, or a book's positions as CSV."""
        return cast(str, await self._call("GET", _path(name, "/report"), format=format))

    async def snapshot(self, name: str, *, history: bool = False) -> dict[str, Any]:
        return cast(dict[str, Any], await self._call("GET", _path(name, "/snapshot"), history=history))

    async def restore(
        self, name: str, snapshot: Mapping[str, Any], *, replace: bool = False, key: str | None = None
    ) -> Document:
        path = _path(name, "/snapshot")
        return cast(Document, await self._call("PUT", path, snapshot, _key_or_fresh(key), replace=replace))

    def stream(self, name: str | None = None, *, source: str | None = None, offset: int = 0) -> AsyncStream:
        """A WebSocket that posts to that estimator or, with no name, ticks. Use it with `async with`.

        With a `source`, `offset` is the number of its rows before the first that you will send.
        """
        return AsyncStream(self._endpoint, name, source, offset, functools.partial(self._config, name))

    def subscribe(
        self, name: str, *, on_connection: Callable[[bool], None] | None = None
    ) -> AsyncGenerator[Update, None]:
        """The current document, then the latest whenever it changes, until the estimator is deleted.

        It reconnects for as long as it takes. `on_connection` is told when it is lost (False) and has been
        made (True), so that an old number need not pass for a live one.
        """
        return updates(self._endpoint, name, on_connection)

    async def _config(self, name: str | None) -> Mapping[str, Any]:
        return FEED if name is None else (await self.get(name))["config"]

    async def _post(self, name: str | None, data: Any, key: str | None, options: dict[str, Any]) -> Any:
        has_source = options["source"] is not None
        if key is not None or not has_source:
            key = _key_or_fresh(key)
        body = await encoded(data, functools.partial(self._config, name), has_source=has_source)
        path = "/v1/ticks" if name is None else _path(name, "/data")
        whole: dict[str, Any] = {}
        for first, piece in pieces(body, is_backfill="backfill" in options):
            try:
                reply = await self._call("POST", path, piece, f"{key}+{first}" if first else key, **options)
            except Refused as refusal:
                problem = in_callers_rows(refusal.problem, body.arrangement, first)
                if first:
                    problem["detail"] += (
                        f" (the frame went in pieces, and its {first:,} oldest prices have applied)"
                    )
                raise Refused(problem) from None
            except Unreachable as failure:
                failure.key = key
                raise
            reply = in_callers_rows(reply, body.arrangement, first)
            whole = joined(whole, reply) if whole else reply
        if body.arrangement and whole.get("trace"):
            whole["trace"] = body.arrangement.restored(whole["trace"])
        return whole

    async def _call(
        self,
        method: str,
        path: str,
        body: Any = None,
        key: str | None = None,
        if_match: str | None = None,
        **query: Any,
    ) -> Any:
        headers = {b"Content-Type": b"application/json"} | ({b"Idempotency-Key": key.encode()} if key else {})
        if if_match:
            headers[b"If-Match"] = if_match.encode()
        request = self._http.build_request(
            method,
            self.url + path,
            content=None if body is None else to_json(body),
            params={name: value for name, value in query.items() if value is not None},
            headers=headers,
            timeout=self._endpoint.timeout_seconds + (query.get("wait") or 0),
        )
        backoff = Backoff(self.url, self._endpoint.retry_seconds)
        may_have_applied = False
        while True:
            try:
                response = await self._http.send(request)
            except httpx.LocalProtocolError:
                raise ValueError(
                    "a key must fit in an HTTP header: no line breaks, and no space at an end"
                ) from None
            except httpx.TransportError as error:
                may_have_applied |= not isinstance(error, httpx.ConnectError)
                await backoff.wait(error, key)
                continue
            if response.status_code in PASSING_STATUSES:
                may_have_applied = True
                await backoff.wait(_problem(response)["detail"], key)
            elif response.status_code == 204 or (
                method == "DELETE" and response.status_code == 404 and may_have_applied
            ):
                return None
            elif response.is_success and "json" in response.headers.get("content-type", ""):
                return response.json()
            elif response.is_success and "format" in query:
                return response.text
            else:
                raise Refused(_problem(response))


def _key_or_fresh(key: str | None) -> str:
    if key is None:
        return uuid.uuid4().hex
    # Not left to the service: a proxy may drop an empty header, and each retry would then count.
    if not isinstance(key, str) or not key:
        raise ValueError(f"a key is text that is not empty, or None for a fresh one, not {key!r}")
    return key


def _path(name: str, rest: str = "") -> str:
    # A dot is escaped too, or ".." would lead to another route.
    return f"/v1/estimators/{quote(name, safe='').replace('.', '%2E')}{rest}"


def _problem(response: httpx.Response) -> dict[str, Any]:
    if response.headers.get("content-type") == "application/problem+json":
        return cast(dict[str, Any], response.json())
    detail = f"{response.url.netloc.decode()} answered {response.status_code}, and not as Tickstep would"
    return {"status": response.status_code, "detail": detail}
