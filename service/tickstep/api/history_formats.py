"""History columns as JSON or CSV."""

import csv
import io
import math
import re
from typing import Any

import numpy as np
import orjson

_FORMULA_START = re.compile(r"(^|[;\t\r\n])(\s*[=+\-@])")


def history_json(columns: dict[str, Any]) -> bytes:
    return orjson.dumps({"columns": columns}, option=orjson.OPT_SERIALIZE_NUMPY)


def history_csv(columns: dict[str, Any]) -> bytes:
    """A number per name becomes the columns `field.name`, and a null an empty cell."""
    flat: dict[str, Any] = {}
    for field, column in columns.items():
        if isinstance(column, dict):
            flat |= {f"{field}.{name}": leaf for name, leaf in column.items()}
        else:
            flat[field] = column
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, flat))
    writer.writerows(zip(*map(_cells, flat.values()), strict=True))
    return text.getvalue().encode()


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray):
        return [None if math.isnan(value) else value for value in column.tolist()]
    return [text and _inert(text) for text in column]


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, and some start a new cell at ; or a tab."""
    return _FORMULA_START.sub(r"\1'\2", text)
