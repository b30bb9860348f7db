"""A file's data, oldest first, in the shapes that the service takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tickstep.files.questions import Answers, Field, Slot, Wanted
from tickstep.files.series import rows_by_symbol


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
    """As the first release read it, if that is another table: with padding kept, numbered times as epochs of
    one unit, times with no zone as UTC, and quotes taken only where there is no column of prices."""
    is_date: NDArray[np.bool_] | None = None
    """Whether each time is a date alone, which `times` has as its midnight in UTC."""
    actions: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """`split` and `dividend`, with NaN for none. A file is known again without them."""
    zone: str | None = None
    """In which its times with no zone were read, if it has any."""
    subject: str | None = None
    """The file's own name for a single series."""
    quoted_lines: Sequence[int] = ()
    """Where a bid and an ask stand in for a missing price."""
    titles: Sequence[str] = ()
    """Of the files, if it was merged from several."""
    file_of_row: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: NDArray[np.intp]) -> "Table":
        return replace(
            self,
            values={slot: values[rows] for slot, values in self.values.items()},
            times=None if self.times is None else self.times[rows],
            form_of_row=self.form_of_row[rows],
            lines=self.lines[rows],
            is_date=None if self.is_date is None else self.is_date[rows],
            actions={name: values[rows] for name, values in self.actions.items()},
            file_of_row=None if self.file_of_row is None else self.file_of_row[rows],
        )

    @property
    def are_dates(self) -> bool:
        return self.is_date is not None and bool(self.is_date.all())

    def in_latest_shares(self, where: NDArray[np.bool_] | bool = True) -> "Table":
        """With those splits left out, and the prices and dividends before them divided by them."""
        if "split" not in self.actions:
            return self
        splits, later = np.where(where, self.actions["split"], np.nan), np.ones(len(self))
        for _, rows in rows_by_symbol(self, "price"):
            later[rows[:-1]] = np.nancumprod(splits[rows[:0:-1]])[::-1]
        actions = {name: values / later for name, values in self.actions.items()}
        return replace(
            self,
            values=self.values | {("price", None): self.values["price", None] / later},
            actions=actions | {"split": np.where(where, np.nan, self.actions["split"])},
        )

    def place(self, row: int) -> str:
        """Where a datum stands in the file, with its time."""
        title = "" if self.file_of_row is None else f" of {self.titles[self.file_of_row[row]]}"
        time = "" if self.times is None else f" ({written(int(self.times[row]))})"
        return f"{self.unit} {self.lines[row]}{title}{time}"

    def body(self, rows: slice, *, as_list: bool = False) -> dict[str, Any] | list[dict[str, Any]]:
        """`{"columns": …}` of arrays; or a list of data if some lack a value, which columns cannot say."""
        columns: dict[Slot, NDArray[Any]] = {}
        is_full = not as_list and len(np.unique(self.form_of_row[rows])) == 1
        for slot, values in self.values.items():
            some, labels = values[rows], self.labels.get(slot[0])
            is_absent = np.isnan(some) if labels is None else some < 0
            if not is_absent.all():
                columns[slot] = some if labels is None else np.array([*labels, math.nan], object)[some]
                is_full &= not is_absent.any()
        if self.times is not None:
            columns["time", None] = self._wire_times(self.times[rows], rows)
        for name, values in self.actions.items():
            if not (is_absent := np.isnan(values[rows])).all():
                columns[name, None] = np.where(is_absent, None, values[rows])  # type: ignore[call-overload]
        if is_full:
            nested = _nested(columns, self.forms[self.form_of_row[rows][0]], np.column_stack)
            if all(len(column) for column in nested.values()):
                return {"columns": nested}
        cells = [
            (column.astype(str) if slot[0] == "time" else column).tolist() for slot, column in columns.items()
        ]
        data = []
        for form, *row in zip(self.form_of_row[rows].tolist(), *cells, strict=True):
            given = {slot: cell for slot, cell in zip(columns, row, strict=True) if _is_given(cell)}
            data.append(_nested(given, self.forms[form], list))
        return data

    def _wire_times(self, times: NDArray[np.int64], rows: slice) -> NDArray[Any]:
        """A date alone goes as that whole day, which makes its price final."""
        if self.is_date is None or not (is_date := self.is_date[rows]).any():
            return times.view("datetime64[ns]")
        instants = times.view("datetime64[ns]")
        days = np.char.add(instants.astype("datetime64[D]").astype("U10"), "/P1D")
        return (days if is_date.all() else np.where(is_date, days, instants.astype(str))).astype(object)


Reader = Callable[[Wanted, Answers], Table]
"""Reads the same files each time."""


def _is_given(cell: object) -> bool:
    return cell is not None and cell == cell  # not NaN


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
