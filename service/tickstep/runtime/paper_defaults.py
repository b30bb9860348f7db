"""The part of a config that only the printed recursions take."""

from abc import abstractmethod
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
    """A subclass has the fields `method`, `schedule` and `start`. Only `paper_methods` take the last two."""

    paper_methods: ClassVar[tuple[str, ...]] = ("paper",)
    tuning_refusal: ClassVar[str] = '{field} needs "method": "paper"; "{method}" sets its own'

    @classmethod
    @abstractmethod
    def paper_defaults(cls, given: dict[str, Any]) -> dict[str, Any]:
        """What one of `paper_methods` takes for each field left out. `given` is not yet validated."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_paper_defaults(cls, given: Any) -> Any:
        is_paper = isinstance(given, dict) and given.get("method") in cls.paper_methods
        return with_defaults(given, cls.paper_defaults(given)) if is_paper else given

    @model_validator(mode="after")
    def _only_paper_takes_tuning(self) -> Self:
        fields = dict(self)
        for field in ("schedule", "start"):
            if fields[field] is not None and fields["method"] not in self.paper_methods:
                raise ValueError(self.tuning_refusal.format(field=field, method=fields["method"]))
        return self
