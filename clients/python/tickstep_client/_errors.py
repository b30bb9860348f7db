"""What the client raises."""

from typing import Any


class TickstepError(Exception):
    pass


class Refused(TickstepError):
    """The service said no, and sending the same again would not help."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem)
        self.problem = problem
        self.status: int = problem["status"]
        self.detail: str = problem["detail"]

    def __str__(self) -> str:
        return self.detail


class Unreachable(TickstepError):
    """The retries ran out. The call may have applied: repeat it under `key`, which was its key."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key
