"""One pipelined connection to one Redis node.

redis-py's client is not used here. It holds a connection per command in flight, where this sends all the
commands of one turn of the event loop in one write, which Redis then covers with one sync to disk. Nothing
is ever sent twice, and a caller that is cancelled only abandons its reply, so replies cannot get mixed up.
"""

import asyncio
import ssl
from collections import deque
from collections.abc import Callable
from typing import Any

import hiredis

from tickstep.problems import Problem
from tickstep.store.address import Address

Argument = str | bytes | int

_CONNECT_SECONDS = 1.0
# Silence is counted in checks, not by the clock, so that a stall of our own is not blamed on Redis.
_CHECK_SECONDS = 0.25
_SILENT_CHECKS = 10
# OpenSSL's codes for why a certificate is refused.
_WRONG_NAME_CODES = (62, 64)
_STRICTNESS_CODES = range(78, 95)


class Unavailable(Problem):
    def __init__(self, reason: str) -> None:
        advice = "A post may have applied: send it again under the same key, or source and offset."
        super().__init__(503, f"Redis {reason}. {advice}")
        self.reason = reason


class Refused(Unavailable):
    """Something is set up wrong, such as a password or the user's rights. Waiting will not help."""


class WrongName(Refused):
    """The certificate is trusted, but is for another host."""


class Loading(Unavailable):
    """Redis is still reading its data from disk."""


class Connection(asyncio.Protocol):
    def __init__(self, address: Address, on_message: Callable[[bytes, bytes], None] | None) -> None:
        self.address = address
        self.is_open = True
        self._on_message = on_message
        self._loop = asyncio.get_running_loop()
        self._reader = hiredis.Reader()
        self._unsent: list[bytes] = []
        self._awaited: deque[asyncio.Future[Any]] = deque()
        self._silent_checks = 0
        self._replication: asyncio.Future[Any] | None = None

    @classmethod
    async def open(
        cls, address: Address, certified_name: str, on_message: Callable[[bytes, bytes], None] | None = None
    ) -> "Connection":
        """`on_message` gets the channel and the text of what is published to this connection."""
        connection = cls(address, on_message)
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                if address.path:
                    await loop.create_unix_connection(lambda: connection, address.path)
                else:
                    tls = address.tls_context()
                    await loop.create_connection(
                        lambda: connection,
                        address.host,
                        address.port,
                        ssl=tls,
                        server_hostname=certified_name if tls else None,
                    )
                await connection._log_in()
        except BaseException as error:
            connection.close()
            if isinstance(error, ssl.SSLCertVerificationError):
                raise _distrust(error) from None
            if isinstance(error, OSError):
                raise Unavailable(f"cannot be reached ({error.strerror or 'no answer'})") from None
            raise
        return connection

    async def _log_in(self) -> None:
        address = self.address
        commands: list[tuple[Argument, ...]] = [("SELECT", address.db)] if address.db else []
        if address.username or address.password:
            commands.insert(0, ("AUTH", address.username or "default", address.password or ""))
        for command in (*commands, ("PING",)):
            reply = await self.send(*command)
            if isinstance(reply, hiredis.ReplyError):
                # Only the code is quoted: some servers repeat a failed command's arguments.
                code = error_code(reply)
                if code in ("LOADING", "BUSY", "MASTERDOWN") or "max number of clients" in str(reply):
                    raise (Loading if code == "LOADING" else Unavailable)(f"is not ready ({code})")
                if code == "NOPERM":
                    raise Refused(f"does not let this user run {command[0]!s} (NOPERM)")
                if command[0] == "AUTH" and not address.password:
                    raise Refused(
                        f"refused AUTH ({code}): the URL has a user and no password. "
                        "Write user:password@host, or :password@host for a password alone"
                    )
                raise Refused(f"refused {command[0]!s} ({code}); check the password and database number")

    def send(self, *command: Argument) -> asyncio.Future[Any]:
        """The reply, which is a `hiredis.ReplyError` if Redis refuses. A lost connection is `Unavailable`."""
        if not self.is_open:
            raise Unavailable("closed the connection")
        packed = hiredis.pack_command(command)  # type: ignore[arg-type]
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent.append(packed)
        reply = self._loop.create_future()
        self._awaited.append(reply)
        return reply

    async def wait_for_replicas(self, replicas: int, timeout_ms: int) -> None:
        """Until the writes answered so far are on that many replicas. Callers in one turn share a WAIT."""
        if self._replication is None:
            self._replication = self.send("WAIT", replicas, timeout_ms)
        reached = await asyncio.shield(self._replication)
        if not isinstance(reached, int) or reached < replicas:
            raise Unavailable(f"reached {reached} of the {replicas} replicas asked for")

    def close(self, reason: str = "closed the connection") -> None:
        self.is_open = False
        if hasattr(self, "_transport"):
            self._transport.abort()
            self._check.cancel()
        while self._awaited:
            if not (reply := self._awaited.popleft()).done():
                reply.set_exception(Unavailable(reason))

    def _flush(self) -> None:
        unsent, self._unsent, self._replication = self._unsent, [], None
        if self.is_open and not self._transport.is_closing():
            self._transport.write(b"".join(unsent))

    def _check_for_silence(self) -> None:
        self._check = self._loop.call_later(_CHECK_SECONDS, self._check_for_silence)
        self._silent_checks = self._silent_checks + 1 if self._awaited else 0
        if self._silent_checks > _SILENT_CHECKS:
            self.close("did not answer in time")

    def connection_made(self, transport: Any) -> None:
        self._transport: asyncio.Transport = transport
        self._check_for_silence()

    def data_received(self, data: bytes) -> None:
        self._silent_checks = 0
        self._reader.feed(data)
        try:
            while (reply := self._reader.gets()) is not False:
                if self._on_message and isinstance(reply, list) and reply[0] == b"message":
                    self._on_message(reply[1], reply[2])
                elif not (awaited := self._awaited.popleft()).done():
                    awaited.set_result(reply)
        except (hiredis.ProtocolError, IndexError):
            self.close("sent something that is not an answer")

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()


def _distrust(error: ssl.SSLCertVerificationError) -> Refused:
    fault = f"has a certificate that is refused ({error.verify_message.rstrip('.')})"
    if error.verify_code in _WRONG_NAME_CODES:
        return WrongName(f"{fault}. Put a host that the certificate names in the URL")
    if error.verify_code in _STRICTNESS_CODES:
        return Refused(
            f"{fault}. The strict checks that Python makes from 3.13 refuse many private CAs: "
            "issue the certificates again with what is missing, or add ssl_strict=false to the URL's options"
        )
    return Refused(f"{fault}. If a private CA signed it, give that CA's file as ssl_ca_certs in the URL")


def error_code(error: Exception) -> str:
    return str(error).partition(" ")[0]
