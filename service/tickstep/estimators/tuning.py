"""The part of a config that only the printed recursion takes."""

from typing import Any

from tickstep.approximation.schedules import Schedule


def with_defaults(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """A config with `defaults` for what is missing or null, within its `schedule` too."""
    filled = given | {field: value for field, value in defaults.items() if given.get(field) is None}
    if isinstance(default := defaults.get("schedule"), Schedule) and isinstance(filled["schedule"], dict):
        filled["schedule"] = default.model_dump() | filled["schedule"]
    return filled


def refuse_tuning(config: Any) -> None:
    """For a validator: only `paper` takes a schedule and a start."""
    for field in ("schedule", "start"):
        if getattr(config, field) is not None and config.method != "paper":
            raise ValueError(f'{field} needs "method": "paper"; "{config.method}" sets its own')
