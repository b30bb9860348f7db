"""The part of a config that only the printed recursion takes."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from tickstep.approximation.schedules import Schedule
from tickstep.runtime.kind import Config


def with_defaults(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """A config with `defaults` for what is missing or null, within its `schedule` too."""
    filled = given | {field: value for field, value in defaults.items() if given.get(field) is None}
    if isinstance(default := defaults.get("schedule"), Schedule) and isinstance(filled["schedule"], dict):
        filled["schedule"] = default.model_dump() | filled["schedule"]
    return filled


class ConfigWithPaper(Config):
    """A subclass has the fields `method`, `schedule` and `start`. Only `paper` takes the last two."""

    papers_choices: ClassVar[dict[str, Any]]

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_papers_choices(cls, given: Any) -> Any:
        is_paper = isinstance(given, dict) and given.get("method") == "paper"
        return with_defaults(given, cls.papers_choices) if is_paper else given

    @model_validator(mode="after")
    def _only_paper_takes_tuning(self) -> Self:
        fields = dict(self)
        for field in ("schedule", "start"):
            if fields[field] is not None and fields["method"] != "paper":
                raise ValueError(f'{field} needs "method": "paper"; "{fields["method"]}" sets its own')
        return self
