"""Where a Redis is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field, replace
from typing import Any

from redis.connection import SSLConnection, parse_url

_OPTIONS = {"host", "port", "path", "db", "username", "password", "connection_class"}
_TLS_OPTIONS = {"ssl_ca_certs", "ssl_certfile", "ssl_keyfile"}


@dataclass(frozen=True)
class Address:
    host: str = "localhost"
    port: int = 6379
    path: str | None = None  # a Unix socket, in place of host and port
    db: int = 0
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    tls: dict[str, str] | None = field(default=None, hash=False)

    def __str__(self) -> str:
        """Safe for a log."""
        return self.path or f"{self.host}:{self.port}"

    def sibling(self, host: str, port: int) -> "Address":
        """Another node of the same cluster. A node leaves the host out to mean the one it was reached by."""
        return replace(self, host=host if host not in ("", "?") else self.host, port=port, path=None)

    def tls_context(self) -> ssl.SSLContext | None:
        if self.tls is None:
            return None
        context = ssl.create_default_context(cafile=self.tls.get("ssl_ca_certs"))
        if "ssl_certfile" in self.tls:
            context.load_cert_chain(self.tls["ssl_certfile"], self.tls.get("ssl_keyfile"))
        return context


def parse_address(url: str) -> Address:
    """No error quotes the URL, or any part of it: it may hold a password."""
    try:
        options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        options = {}
    # An unescaped / ? or # in a password leaves its start where the host and port should be.
    misread = "@" in url and "password" not in options and "username" not in options and "path" not in options
    if misread or not options.keys() & {"host", "path"}:
        raise ValueError(
            "expected redis://[user:password@]host[:port][/db], rediss://… or unix:///path, "
            "with any special character in the password percent-encoded"
        )
    if options.keys() - _OPTIONS - _TLS_OPTIONS:
        raise ValueError(f"the only options in a Redis URL are db, {', '.join(sorted(_TLS_OPTIONS))}")
    tls = {name: options.pop(name) for name in _TLS_OPTIONS & options.keys()}
    is_secure = options.pop("connection_class", None) is SSLConnection
    return Address(**options, tls=tls if is_secure else None)
