"""How much posted data this process holds that is not yet committed."""

from tickstep.limits import Limits
from tickstep.problems import Problem

_BOOKKEEPING_BYTES = 256  # so that a flood of tiny posts counts for what it weighs


class Backlog:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._bytes = 0

    def admit(self, size: int) -> None:
        """Refuse a body or frame of that size, if need be. It does not add it."""
        limits = self._limits
        if size > limits.max_body_bytes:
            raise Problem(413, f"{size:,} bytes in one body or frame; {limits.past('max_body_bytes')}")
        if size > limits.max_waiting_bytes:
            raise Problem(
                413, f"{size:,} bytes could never wait for a commit; {limits.past('max_waiting_bytes')}"
            )
        if self._bytes + size > limits.max_waiting_bytes:
            waiting = f"{self._bytes:,} bytes are waiting for a commit; {limits.past('max_waiting_bytes')}"
            raise Problem(429, f"{waiting}. Nothing was applied: send it again shortly.")

    def add(self, size: int) -> None:
        self._bytes += size + _BOOKKEEPING_BYTES

    def remove(self, size: int) -> None:
        self._bytes -= size + _BOOKKEEPING_BYTES
