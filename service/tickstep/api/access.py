"""Who may do what: the three tokens, and the checks that keep other sites' pages out."""

import enum
import functools
import hmac
import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from tickstep.problems import Problem, quoted
from tickstep.settings import Settings, is_loopback


class Role(enum.IntEnum):
    NOBODY = 0
    READER = 1
    WRITER = 2
    ADMIN = 3


_VARIABLES = {
    Role.READER: "TICKSTEP_READ_TOKEN",
    Role.WRITER: "TICKSTEP_WRITE_TOKEN",
    Role.ADMIN: "TICKSTEP_TOKEN",
}
_EXPLAIN = re.compile("/v1/estimators/[^/]+/explain")
_ROLE_FOR_METHOD = {"GET": Role.READER, "HEAD": Role.READER, "POST": Role.WRITER}


def role_needed(method: str, path: str) -> Role:
    """The dashboard's files and /docs hold no data, and a browser has to load them with no token."""
    if method == "POST" and _EXPLAIN.fullmatch(path):  # a question, which changes nothing
        return Role.READER
    if path.startswith(("/v1", "/metrics")):
        return _ROLE_FOR_METHOD.get(method, Role.ADMIN)
    return Role.NOBODY


def require(role: Role, needed: Role) -> None:
    if role >= needed:
        return
    if role == Role.NOBODY:
        raise Problem(401, "a valid token is needed, as Authorization: Bearer TOKEN or in an auth frame")
    raise Problem(
        403, f"this token may not do that; it takes the service's {_VARIABLES[needed]}", remedy="token"
    )


class Access:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        tokens = {
            Role.READER: settings.read_token,
            Role.WRITER: settings.write_token,
            Role.ADMIN: settings.token,
        }
        self._tokens = {role: token.get_secret_value().encode() for role, token in tokens.items() if token}
        self._is_known_host = functools.lru_cache(maxsize=64)(self._knows_host)

    def role_of(self, token: bytes) -> Role:
        if not self._tokens:
            return Role.ADMIN
        matches = (role for role, known in self._tokens.items() if hmac.compare_digest(token, known))
        return max(matches, default=Role.NOBODY)

    def role_in(self, headers: Mapping[bytes, bytes]) -> Role:
        scheme, _, token = headers.get(b"authorization", b"").partition(b" ")
        return self.role_of(token.strip() if scheme.lower() == b"bearer" else b"")

    def check_site(self, headers: Mapping[bytes, bytes]) -> None:
        """`Host` stops a page that has pointed its own name at us, and `Origin` one that calls us by ours."""
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        if not self._is_known_host(host):
            raise Problem(
                403, f"Host {quoted(host)} is not this service's. Add it to TICKSTEP_ALLOWED_HOSTS."
            )
        if b"origin" not in headers:
            return
        origin, allowed = headers[b"origin"].decode("latin-1").lower(), self._settings.cors_origins
        if origin.partition("://")[2] != host and origin not in allowed and "*" not in allowed:
            raise Problem(
                403, f"pages from {quoted(origin)} are not allowed. Add it to TICKSTEP_CORS_ORIGINS."
            )

    def _knows_host(self, host: str) -> bool:
        settings = self._settings
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name in settings.allowed_hosts or host in settings.allowed_hosts:
            return "@" not in host
        # Off loopback there is always a token, which a page from another site does not have.
        return not is_loopback(settings.host) and not settings.allowed_hosts
