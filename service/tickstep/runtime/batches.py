"""Posted data, in any of its three shapes, as the validated columns that a kernel takes."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, TypeAdapter, ValidationError

from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid, quoted
from tickstep.runtime.fields import DatumField, fields_of
from tickstep.runtime.former_names import FormerNames, labels_of
from tickstep.runtime.kind import STAMPED, Batch, Datum, Floats
from tickstep.runtime.times import read_times
from tickstep.validation import check_sizes, explain, listed, path

NO_ANSWER = -np.inf
"""In a number per name, a null that the form allows. A name that is left out is NaN."""

_NUMBER = TypeAdapter(float, config=ConfigDict(strict=True))
_NUMBERS_AND_NULLS = {float, int, type(None)}
_FLAGS_AND_NULLS = {bool, type(None)}
_STAMPED = np.array([STAMPED], np.int8)


def is_columns(body: object) -> bool:
    return isinstance(body, dict) and "columns" in body


def rows_of(body: object) -> list[Any]:
    """The data of a body that is not in columns."""
    if isinstance(body, list):
        return body
    if isinstance(body, dict):
        return [body]
    raise Invalid(f'expected a datum, a list of data or {{"columns": …}}, got {quoted(body)}')


def count_data(body: Any) -> int:
    """How many data a body holds. It checks the shape of columns, but not their values."""
    if not is_columns(body):
        return len(rows_of(body))
    if len(body) > 1:
        raise Invalid(f"{listed(name for name in body if name != 'columns')}: unknown field beside columns")
    if not isinstance(body["columns"], Mapping) or not body["columns"]:
        raise Invalid(f"columns: expected an object of lists, got {quoted(body['columns'])}")
    lengths = {}
    for name, column in body["columns"].items():
        leaves = column.items() if isinstance(column, Mapping) else [(None, column)]
        for key, leaf in leaves:
            place = path([name] if key is None else [name, key])
            ranks = (1,) if name == "time" or key is not None else (1, 2)  # 2 has a list in each row
            if not isinstance(leaf, list) and not (isinstance(leaf, np.ndarray) and leaf.ndim in ranks):
                raise Invalid(f"{place}: expected a list with one value per datum, got {quoted(leaf)}")
            lengths[place] = len(leaf)
    if not lengths:
        raise Invalid("columns: expected at least one list")
    longest, shortest = max(lengths, key=lengths.__getitem__), min(lengths, key=lengths.__getitem__)
    if lengths[longest] != lengths[shortest]:
        counts = f"{shortest} has {lengths[shortest]} values and {longest} has {lengths[longest]}"
        raise BadDatum(lengths[shortest], f"columns of unequal length: {counts}")
    return lengths[longest]


def select(batch: Batch, rows: slice | NDArray[Any]) -> Batch:
    columns = {name: column[rows] for name, column in batch.columns.items()}
    return Batch(columns, batch.times[rows], batch.timing[rows])


class Reader:
    """Reads the forms of one config. `Estimator` says what `names` and `open_fields` are."""

    def __init__(
        self,
        forms: Sequence[type[Datum]],
        names: Mapping[str, tuple[str, ...]],
        limits: Limits,
        open_fields: Collection[str] = (),
        former: FormerNames | None = None,
    ) -> None:
        self._forms = forms
        self._limits = limits
        self._open_fields = open_fields
        self._fields = _fields_of_all(tuple(forms))
        self._indexes = {
            field: labels_of(every, former or {})
            for field, every in names.items()
            if field not in open_fields
        }
        self._former = former or {}
        self._names = names
        self._form_by_keys: dict[frozenset[str], type[Datum]] = {}

    def read(self, body: Any, now: int, *, may_be_ahead: bool = False) -> Batch:
        """`now` is the clock in nanoseconds, and the time of each datum that has none."""
        if is_columns(body):
            count = count_data(body)
            columns, times = self._read_columns(body["columns"], count), body["columns"].get("time")
        else:
            rows = rows_of(body)
            count = len(rows)
            columns, given = self._read_rows(rows)
            times = [row.get("time") for row in rows] if "time" in given else None
        if not self._open_fields and len(columns) < len(self._fields):
            for name in self._fields.keys() - columns.keys():
                columns[name] = self._absent(name, count)
        if times is None:
            stamp = np.array([now], np.int64)
            if count == 1:
                return Batch(columns, stamp, _STAMPED)
            return Batch(columns, stamp.repeat(count), _STAMPED.repeat(count))
        return Batch(columns, *read_times(times, now, may_be_ahead=may_be_ahead))

    def _form_for(self, keys: Iterable[str]) -> type[Datum]:
        """The first form that fits, or else the nearest, whose errors will be the most useful."""
        given = frozenset(keys)
        if known := self._form_by_keys.get(given):
            return known
        for form in self._forms:
            required = {name for name, field in fields_of(form).items() if field.required}
            if not given.isdisjoint(form.needs):
                required -= {*form.needs}
            if required <= given <= form.model_fields.keys():
                self._form_by_keys[given] = form
                return form
        return max(self._forms, key=lambda form: len(given & form.model_fields.keys()))

    def _validate(self, form: type[Datum], datum: Any, row: int) -> None:
        try:
            form.__pydantic_validator__.validate_python(datum)
        except ValidationError as error:
            raise BadDatum(row, explain(error, form)) from None
        if form.needs and form.needs[0] not in datum and datum.keys().isdisjoint(form.needs):
            raise BadDatum(row, f"{form.needs[0]}: missing")

    def _read_rows(self, rows: list[Any]) -> tuple[dict[str, NDArray[Any]], set[str]]:
        given: set[str] = set()
        for index, row in enumerate(rows):
            self._validate(self._form_for(row if isinstance(row, dict) else ()), row, index)
            given.update(row)
        columns = {}
        for name, field in self._fields.items():
            if name not in given:
                continue
            values = [row.get(name) for row in rows]
            if name in self._open_fields:
                columns[name] = self._as_posted(name, values)
            elif field.shape == "label":
                columns[name] = self._labels(name, values)
            elif field.shape == "flag":
                columns[name] = np.array(values, float)
            elif field.shape == "list":
                columns[name] = self._within_size(name, _lists(values, field)[0])
            elif field.shape == "number":
                columns[name] = self._within_size(name, np.array(values, float))
            else:
                columns[name] = self._spread(name, values)
        return columns, given

    def _spread(self, name: str, values: list[dict[str, float | None] | None]) -> Floats:
        indexes = self._indexes[name]
        numbers = self._absent(name, len(values))
        for row, per_name in enumerate(values):
            if self._former:
                self._check_named_once(name, per_name or (), row)
            for key, number in (per_name or {}).items():
                if key not in indexes:
                    self._refuse_name(name, key, row)
                if indexes[key] >= 0:
                    numbers[row, indexes[key]] = NO_ANSWER if number is None else number
        return self._within_size(name, numbers)

    def _read_columns(self, given: Mapping[str, Any], count: int) -> dict[str, NDArray[Any]]:
        form = self._form_for(given)
        if count == 0:
            if unknown := given.keys() - form.model_fields.keys():
                raise Invalid(f"{listed(unknown)}: unknown field; expected {listed(form.model_fields)}")
            return {}

        def validate(row: int) -> None:
            self._validate(form, {name: _cell(column, row) for name, column in given.items()}, row)

        # pydantic settles the fields and shapes on one row, and words the error for any later one.
        validate(0)
        if isinstance(given.get("time"), Mapping):
            raise Invalid("time: expected a list with one value per datum, got an object")
        columns = {}
        for name, field in fields_of(form).items():
            if name not in given:
                continue
            if field.shape in ("label", "flag") or name in self._open_fields:
                cells = _cells(given[name], count)
                types = set(map(type, cells))
                is_plain_flag = field.shape == "flag" and field.may_be_null and types <= _FLAGS_AND_NULLS
                if not (is_plain_flag or (field.shape == "label" and types == {str})):
                    for row in range(count):
                        validate(row)
                if name in self._open_fields:
                    columns[name] = self._as_posted(name, cells)
                else:
                    columns[name] = (
                        np.array(cells, float) if field.shape == "flag" else self._labels(name, cells)
                    )
                continue
            if field.shape == "number":
                numbers, suspects = _numbers(given[name], field)
            elif field.shape == "list":
                numbers, suspects = _lists(given[name], field)
            elif not isinstance(given[name], Mapping):
                raise Invalid(f"{name}: expected an object with a list per name, got a list")
            else:
                numbers, suspects = self._absent(name, count), []
                self._check_named_once(name, given[name], 0)
                for key, column in given[name].items():
                    if key not in self._indexes[name]:
                        self._refuse_name(name, key, 0)
                    values, more = _numbers(column, field._replace(may_be_null=False))
                    suspects += more
                    for row in more:
                        if column[row] is None:
                            values[row] = NO_ANSWER  # unless pydantic refuses it
                    if self._indexes[name][key] >= 0:
                        numbers[:, self._indexes[name][key]] = values
            for row in sorted(suspects):
                validate(row)
            columns[name] = self._within_size(name, numbers)
        return columns

    def _as_posted(self, name: str, values: list[Any]) -> NDArray[Any]:
        if self._fields[name].shape == "per_name":
            for row, value in enumerate(values):
                try:
                    check_sizes(value, self._limits, (name,))
                except Invalid as problem:
                    raise BadDatum(row, problem.detail) from None
        return np.fromiter(values, object, len(values))

    def _labels(self, name: str, texts: list[str | None]) -> NDArray[Any]:
        indexes = self._indexes[name]
        try:
            return np.array([-1 if text is None else indexes[text] for text in texts], np.int64)
        except KeyError as error:
            self._refuse_name(name, error.args[0], texts.index(error.args[0]))

    def _check_named_once(self, field: str, given: Iterable[str], row: int) -> None:
        seen: dict[str, str] = {}
        for key in given:
            if (other := seen.setdefault(self._former.get(key) or key, key)) != key:
                both = f"{quoted(other)} and {quoted(key)}"
                raise BadDatum(row, f"{field}: since a rename, {both} are the same, so give only one of them")

    def _refuse_name(self, field: str, name: str, row: int) -> NoReturn:
        known = listed(self._names[field])
        expected = f"expected one of {known}" if known else "this config names none"
        raise BadDatum(row, f"{field}: unknown name {quoted(name)}; {expected}")

    def _within_size(self, name: str, numbers: Floats) -> Floats:
        largest = self._limits.max_number
        if numbers.size == 1 and not abs(numbers.item()) > largest:
            return numbers
        too_large = np.abs(numbers) > largest
        if too_large.any() and (too_large := too_large & (numbers != NO_ANSWER)).any():
            at = np.argwhere(too_large)[0]
            keys = list(self._names.get(name, range(self._fields[name].length)))
            place = path([name, *(keys[i] for i in at[1:])])
            reason = f"{quoted(numbers[tuple(at)])} is too large; {self._limits.past('max_number')}"
            raise BadDatum(at[0], f"{place}: {reason}")
        return numbers

    def _absent(self, name: str, count: int) -> NDArray[Any]:
        shape = self._fields[name].shape
        width = len(self._names[name]) if shape == "per_name" else self._fields[name].length
        column = np.empty(
            (count, width) if shape in ("per_name", "list") else count,
            np.int64 if shape == "label" else np.float64,
        )
        column.fill(-1 if shape == "label" else np.nan)
        return column


@functools.cache
def _fields_of_all(forms: tuple[type[Datum], ...]) -> dict[str, DatumField]:
    return {name: field for form in forms for name, field in fields_of(form).items()}


def _numbers(column: Any, field: DatumField) -> tuple[Floats, list[int]]:
    """A column as floats, and the rows that pydantic must look at: other types, out of range, bad nulls."""
    values = None
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        numbers = np.array(column, np.float64)
    else:
        values = column if isinstance(column, list) else column.tolist()
        try:
            if not set(map(type, values)) <= _NUMBERS_AND_NULLS:
                raise TypeError
            numbers = np.array(values, np.float64)
        except (TypeError, OverflowError):
            numbers = np.array([_float_or_nan(value) for value in values], np.float64)
    fits = np.isfinite(numbers) & (numbers >= field.low) & (numbers <= field.high)
    suspects: list[int] = np.flatnonzero(~fits).tolist()
    if field.may_be_null and values is not None:
        suspects = [row for row in suspects if values[row] is not None]
    return numbers, suspects


def _lists(column: Any, field: DatumField) -> tuple[Floats, list[int]]:
    """Like `_numbers`, for a column with a list in each row."""
    if isinstance(column, np.ndarray) and column.shape[1:] == (field.length,):
        flat: Any = column.ravel()
    else:
        blank = [None] * field.length
        cells = (_cell(column, row) for row in range(len(column)))
        flat = [
            number
            for cell in cells
            for number in (cell if isinstance(cell, list) and len(cell) == field.length else blank)
        ]
    numbers, suspects = _numbers(flat, field._replace(may_be_null=False))
    return numbers.reshape(-1, field.length), sorted({at // field.length for at in suspects})


def _float_or_nan(value: Any) -> float:
    """By the rule for a row, so that whatever a form accepts, such as a `Decimal`, keeps its value."""
    value = value.item() if isinstance(value, np.generic) else value
    try:
        return _NUMBER.validate_python(value)
    except ValidationError:
        return np.nan


def _cells(column: Any, count: int) -> list[Any]:
    if isinstance(column, Mapping):
        return [_cell(column, row) for row in range(count)]
    cells: list[Any] = column if isinstance(column, list) else column.tolist()
    return cells


def _cell(column: Any, row: int) -> Any:
    if isinstance(column, Mapping):
        return {key: _cell(leaf, row) for key, leaf in column.items()}
    value = column[row]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
