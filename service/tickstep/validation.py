"""pydantic's errors as sentences that name the field, what was expected and what came."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tickstep.limits import Limits
from tickstep.problems import BadField, Invalid, quoted

M = TypeVar("M", bound=BaseModel)

_MOST_LISTED = 12
_MOST_FAULTS = 3


def validated(model: type[M], value: object) -> M:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise Invalid(explain(error, model)) from None


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    return explain_faults(error.errors(include_url=False), model.model_fields)


def explain_faults(found: Sequence[Mapping[str, Any]], fields: Iterable[str] = ()) -> str:
    # An unknown field comes first: it is usually the typo behind a missing one.
    faults = sorted(found, key=lambda fault: fault["type"] != "extra_forbidden")
    sentences = []
    for fault in faults[:_MOST_FAULTS]:
        place = path(fault["loc"])
        if fault["type"] == "extra_forbidden":
            known = f"; expected {listed(fields)}" if fields and len(fault["loc"]) == 1 else ""
            sentences.append(f"{place}: unknown field{known}")
        elif fault["type"] == "missing":
            sentences.append(f"{place}: missing")
        else:
            if fault["type"] == "value_error":
                cause = fault["ctx"]["error"]
                reason = cause.reason if isinstance(cause, BadField) else str(cause)
            elif fault["type"] in ("model_type", "dict_type"):
                reason = f"expected an object, got {quoted(fault['input'])}"
            elif fault["type"] == "int_type" and isinstance(fault["input"], float):
                reason = f"expected an integer, with no decimal point, got {fault['input']}"
            else:
                reason = f"{_expectation(fault['msg'])}, got {quoted(fault['input'])}"
            sentences.append(f"{place}: {reason}" if place else reason)
    return ". ".join(sentences)


def _expectation(message: str) -> str:
    expectation = message.replace("Input should be", "expected").replace("a valid ", "a ")
    return expectation[0].lower() + expectation[1:].replace("a integer", "an integer")


def path(location: Sequence[object]) -> str:
    """`filled["B"]`, as one would write it in code."""
    if not location:
        return ""
    head, *rest = location
    start = head if isinstance(head, str) and head.isidentifier() and len(head) < 65 else quoted(head)
    return start + "".join(f"[{quoted(part)}]" for part in rest)


def listed(names: Iterable[str]) -> str:
    every = list(names)
    more = f" and {len(every) - _MOST_LISTED} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(quoted(name) for name in every[:_MOST_LISTED]) + more


def check_sizes(value: object, limits: Limits, at: tuple[object, ...] = ()) -> None:
    """Hold every number, text and collection of a config or a question to the limits."""
    if isinstance(value, dict | list):
        if len(value) > limits.max_names and at:
            raise Invalid(
                f"{path(at)}: {len(value):,} entries; {limits.past('max_names')}. Drop some, or raise it."
            )
        if len(at) > 8:
            raise Invalid(f"{path(at)}: nested too deeply")
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            check_sizes(key, limits, at)
            check_sizes(item, limits, (*at, key))
    elif isinstance(value, str) and len(value) > limits.max_name_length:
        reason = f"{quoted(value)} has {len(value):,} characters; {limits.past('max_name_length')}"
        raise Invalid(f"{path(at)}: {reason}" if at else reason)
    elif isinstance(value, int | float) and limits.max_number < abs(value) < math.inf:
        raise Invalid(f"{path(at)}: {quoted(value)} is too large; {limits.past('max_number')}")
