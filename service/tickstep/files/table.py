"""A file's data, oldest first, in the shapes that the service takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.files.layout.field_columns import Slot
from tickstep.files.questions import Field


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
    skipped: int = 0
    notes: Sequence[str] = ()
    face_value: "Table | None" = None
    """With padding kept and numbered times as epochs of one unit, if that is another table."""

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: NDArray[np.intp]) -> "Table":
        return replace(
            self,
            values={slot: values[rows] for slot, values in self.values.items()},
            times=None if self.times is None else self.times[rows],
            form_of_row=self.form_of_row[rows],
            lines=self.lines[rows],
        )

    def place(self, row: int) -> str:
        """Where a datum stands in the file, with its time."""
        if self.times is None:
            return f"{self.unit} {self.lines[row]}"
        return f"{self.unit} {self.lines[row]} ({written(int(self.times[row]))})"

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
            nested = _nested(columns, self.forms[self.form_of_row[rows][0]], np.column_stack)
            if all(len(column) for column in nested.values()):
                return {"columns": nested}
        cells = [
            (column.astype(str) if slot[0] == "time" else column).tolist() for slot, column in columns.items()
        ]
        data = []
        for form, *row in zip(self.form_of_row[rows].tolist(), *cells, strict=True):
            given = {slot: cell for slot, cell in zip(columns, row, strict=True) if cell == cell}  # not NaN
            data.append(_nested(given, self.forms[form], list))
        return data


def written(time: int) -> str:
    """With no more digits than it needs."""
    return str(np.datetime_as_string(np.datetime64(time, "ns"), "auto"))


def _nested(flat: dict[Slot, Any], form: Sequence[Field], join: Callable[[list[Any]], Any]) -> dict[str, Any]:
    """`join` makes a list field's value from its parts."""
    nested: dict[str, Any] = {
        field.name: {} for field in form if field.required and field.shape == "per_name"
    }
    for (name, key), value in flat.items():
        if key is None:
            nested[name] = value
        else:
            nested.setdefault(name, {})[key] = value
    lists = (field.name for field in form if field.shape == "list" and field.name in nested)
    return nested | {name: join(list(nested[name].values())) for name in lists}
