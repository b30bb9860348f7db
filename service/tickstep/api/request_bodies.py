"""Reads a request's body, plain or gzipped, within the limits."""

import gzip
import io
import zlib
from collections.abc import Mapping

from starlette.types import Receive

from tickstep.engine.engine import Engine
from tickstep.limits import Limits
from tickstep.problems import Problem, quoted

Headers = Mapping[bytes, bytes]

_GZIP = ("gzip", "x-gzip")
# Any other word is ignored: some senders put their character set in Content-Encoding.
_COMPRESSIONS = (*_GZIP, "deflate", "br", "zstd", "compress", "x-compress")
_PIECE_BYTES = 2**18


async def read_body(engine: Engine, headers: Headers, receive: Receive) -> bytes:
    """Refused by its declared length before any is read, or else as soon as too much has come."""
    backlog = engine.backlog
    is_gzipped = b"content-encoding" in headers and _is_gzip(headers[b"content-encoding"].decode("latin-1"))
    backlog.admit(int(headers.get(b"content-length", 0)))
    chunks: list[bytes] = []
    size = 0
    while True:
        backlog.add(size)
        try:
            message = await receive()
        finally:
            backlog.remove(size)
        if message["type"] == "http.disconnect":
            raise Problem(400, "the client hung up before the end of its body")
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        backlog.admit(size)
        if not message.get("more_body"):
            break
    if not is_gzipped:
        return b"".join(chunks)
    backlog.add(size)
    try:
        body = await engine.in_thread(lambda: _unpacked(b"".join(chunks), engine.limits))
    finally:
        backlog.remove(size)
    backlog.admit(len(body))
    return body


def _is_gzip(encoding: str) -> bool:
    used = [word for word in encoding.lower().replace(",", " ").split() if word in _COMPRESSIONS]
    if len(used) > 1 or (used and used[0] not in _GZIP):
        raise Problem(415, f"Content-Encoding: expected gzip or none, got {quoted(encoding)}")
    return bool(used)


def _unpacked(packed: bytes, limits: Limits) -> bytes:
    """In pieces, since a small body may unpack to gigabytes."""
    body = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            while body.write(file.read(_PIECE_BYTES)):
                if body.tell() > limits.max_body_bytes:
                    raise Problem(413, f"the body unpacks to too many bytes; {limits.past('max_body_bytes')}")
    except (OSError, EOFError, zlib.error) as error:
        raise Problem(400, f"the body is not whole gzip, as Content-Encoding says it is: {error}") from None
    return body.getvalue()
