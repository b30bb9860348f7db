"""What a form's pydantic model says of each field, in a shape that suits whole columns."""

import functools
import math
from typing import Any, Literal, NamedTuple

from tickstep.runtime.kind import Datum

Shape = Literal["number", "flag", "label", "per_name", "list", "labels"]

_SHAPES: dict[str, Shape] = {
    "number": "number",
    "boolean": "flag",
    "string": "label",
    "object": "per_name",
    "array": "list",
}


class DatumField(NamedTuple):
    shape: Shape
    required: bool
    low: float  # both ends are allowed
    high: float
    length: int = 0  # of a list
    may_be_null: bool = False


@functools.cache
def fields_of(form: type[Datum]) -> dict[str, DatumField]:
    """Every field but `time`."""
    schema = form.model_json_schema()
    fields = {}
    for name, described in schema["properties"].items():
        if name == "time":
            continue
        may_be_null = {"type": "null"} in described.get("anyOf", ())
        described = _without_null(described)
        shape, length = _SHAPES.get(described.get("type", "")), described.get("maxItems", 0)
        if shape == "list" and described["items"].get("type") == "string":
            shape = "labels"
        if shape is None or (shape == "list" and not 0 < length == described.get("minItems")):
            raise TypeError(
                f"{form.__name__}.{name} must be a float, a str, a dict[str, float] or a list[float] of "
                "fixed length"
            )
        number = (
            described["additionalProperties"] if shape == "per_name" else described.get("items", described)
        )
        low = max(number.get("minimum", -math.inf), _beyond(number, "exclusiveMinimum", math.inf))
        high = min(number.get("maximum", math.inf), _beyond(number, "exclusiveMaximum", -math.inf))
        is_required = name in schema.get("required", ()) or name in form.needs[:1]
        fields[name] = DatumField(shape, is_required, low, high, length, may_be_null)
    return fields


def _without_null(described: dict[str, Any]) -> dict[str, Any]:
    options = [option for option in described.get("anyOf", ()) if option.get("type") != "null"]
    return described | options[0] if len(options) == 1 else described


def _beyond(number: dict[str, Any], bound: str, towards: float) -> float:
    return math.nextafter(number[bound], towards) if bound in number else -towards
