"""Serves a request that offers another protocol, such as `Upgrade: h2c`, as the HTTP/1.1 that it also is.

httptools takes whatever follows the head of such a request for the new protocol, so uvicorn loses the body.
Here the request is parsed a second time, without the offer. Every request comes through these methods, so
they name their base: `super()` is slow before Python 3.12.
"""

import asyncio

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class _Parser(httptools.HttpRequestParser):
    plain_head = b""  # of a request whose offer is declined
    after_head = b""

    def feed_data(self, data: bytes) -> None:  # type: ignore[override]
        try:
            httptools.HttpRequestParser.feed_data(self, data)
        except httptools.HttpParserUpgrade as upgrade:
            if not self.plain_head:
                raise
            self.after_head = data[upgrade.args[0] :]


class DecliningProtocol(HttpToolsProtocol):
    """Declines every upgrade but the one to a WebSocket."""

    parser: _Parser

    def _start_parser(self) -> None:
        self.parser = _Parser(self)
        # As uvicorn has it, so that a request is answered even if bytes follow its `Connection: close`.
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._start_parser()
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        HttpToolsProtocol.data_received(self, data)
        while self.parser.plain_head:
            again = self.parser.plain_head + self.parser.after_head
            self._start_parser()
            HttpToolsProtocol.data_received(self, again)

    def on_headers_complete(self) -> None:
        parser = self.parser
        if parser.should_upgrade() and not self._should_upgrade() and b"upgrade" in dict(self.headers):
            start = b"%b %b HTTP/%b" % (parser.get_method(), self.url, parser.get_http_version().encode())
            headers = (b"%b: %b" % header for header in self.headers if header[0] != b"upgrade")
            parser.plain_head = b"\r\n".join((start, *headers, b"", b""))
        else:
            HttpToolsProtocol.on_headers_complete(self)

    def on_message_complete(self) -> None:
        if not self.parser.plain_head:
            HttpToolsProtocol.on_message_complete(self)
