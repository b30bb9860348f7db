"""A file's data, oldest first, in the shapes that the service takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.tables.asking import Field
from tickstep.tables.choosing import Slot


@dataclass(frozen=True)
class Table:
    values: dict[Slot, NDArray[Any]]
    """Floats with NaN where absent, or for a label, indexes into `labels` with -1 where absent."""
    labels: dict[str, list[str]]
    times: NDArray[np.int64] | None
    forms: Sequence[Sequence[Field]]
    form_of_row: NDArray[np.int8]
    lines: NDArray[np.int64]
    unit: str
    skipped: int
    notes: list[str]

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Where a datum stands in the file, with its time."""
        if self.times is None:
            return f"{self.unit} {self.lines[row]}"
        time = np.datetime_as_string(np.datetime64(int(self.times[row]), "ns"), "auto")
        return f"{self.unit} {self.lines[row]} ({time})"

    def body(self, rows: slice) -> dict[str, Any] | list[dict[str, Any]]:
        """`{"columns": …}` of arrays; or a list of data if some lack a value, which columns cannot say."""
        columns: dict[Slot, NDArray[Any]] = {}
        is_full = len(np.unique(self.form_of_row[rows])) == 1
        for slot, values in self.values.items():
            some, labels = values[rows], self.labels.get(slot[0])
            is_absent = np.isnan(some) if labels is None else some < 0
            if not is_absent.all():
                columns[slot] = some if labels is None else np.array([*labels, math.nan], object)[some]
                is_full &= not is_absent.any()
        if self.times is not None:
            columns["time", None] = self.times[rows].view("datetime64[ns]")
        if is_full:
            nested = _nested(columns, ())
            if all(field.name in nested for field in self.forms[self.form_of_row[rows][0]] if field.required):
                return {"columns": nested}
        cells = [
            (column.astype(str) if slot[0] == "time" else column).tolist() for slot, column in columns.items()
        ]
        return [
            _nested(
                {slot: cell for slot, cell in zip(columns, row, strict=True) if cell == cell},
                self.forms[form],
            )
            for form, *row in zip(self.form_of_row[rows].tolist(), *cells, strict=True)
        ]


def _nested(flat: dict[Slot, Any], form: Sequence[Field]) -> dict[str, Any]:
    nested: dict[str, Any] = {name: {} for name, shape, required in form if required and shape == "per_name"}
    for (field, name), value in flat.items():
        if name is None:
            nested[field] = value
        else:
            nested.setdefault(field, {})[name] = value
    return nested
