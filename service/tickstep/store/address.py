"""Where a Redis is, and how to log in to it."""

import re
import ssl
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from redis.connection import SSLConnection, parse_url

_OPTIONS = {"host", "port", "path", "db", "username", "password", "connection_class"}
_TLS_OPTIONS = {"ssl_ca_certs", "ssl_certfile", "ssl_keyfile", "ssl_strict"}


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
        option = "ssl_ca_certs"
        try:
            context = ssl.create_default_context(cafile=self.tls.get(option))
            if "ssl_certfile" in self.tls:
                option = "ssl_certfile or ssl_keyfile"
                context.load_cert_chain(self.tls["ssl_certfile"], self.tls.get("ssl_keyfile"))
        except OSError as error:
            raise OSError(error.errno, f"the file in {option} cannot be used: {error.strerror}") from None
        # Python's own choice is strict from 3.13.
        if self.tls.get("ssl_strict") == "true":
            context.verify_flags |= ssl.VERIFY_X509_STRICT
        elif self.tls.get("ssl_strict") == "false":
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context


def parse_address(url: str) -> Address:
    """No error quotes the URL, or any part of it: it may hold a password."""
    try:
        parts = urlsplit(url)
        # The database is read below, since redis-py takes one that is not a number for 0.
        query = parse_qsl(parts.query, keep_blank_values=True)
        options: dict[str, Any] = parse_url(re.sub(r"(?<=[?&])db=[^&]*", "", url))  # type: ignore[no-untyped-call]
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
    databases = [value for name, value in query if name == "db" and value]
    if parts.scheme != "unix" and (path := unquote(parts.path).strip("/")):
        databases.append(path)
    if not all(re.fullmatch(r"[0-9]{1,9}", each) for each in databases):
        raise ValueError(
            "the database must be a number, as in redis://host:6379/2. Leave it out for database 0"
        )
    options["db"] = int(databases[0]) if databases else 0
    tls = {name: options.pop(name) for name in _TLS_OPTIONS & options.keys()}
    is_secure = options.pop("connection_class", None) is SSLConnection
    if not is_secure and (asked := sorted(_TLS_OPTIONS & dict(query).keys())):
        raise ValueError(f"{asked[0]} needs a URL that begins with rediss://; this one would not use TLS")
    if "ssl_keyfile" in tls and "ssl_certfile" not in tls:
        raise ValueError("ssl_keyfile needs ssl_certfile")
    if tls.get("ssl_strict") not in (None, "true", "false"):
        raise ValueError("ssl_strict must be true or false")
    address = Address(**options, tls=tls if is_secure else None)
    try:
        address.tls_context()
    except OSError as error:
        raise ValueError(error.strerror) from None
    return address
