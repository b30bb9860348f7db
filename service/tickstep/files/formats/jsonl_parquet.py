"""Formats whose values have names and types: JSON Lines and Parquet."""

import io
import re
from collections.abc import Iterable, Iterator

import numpy as np
import orjson
import polars as pl

from tickstep.files.formats.grid import Grid
from tickstep.files.formats.json_documents import records_in
from tickstep.files.layout.header import distinct
from tickstep.files.questions import Ceilings
from tickstep.problems import Invalid

JSON_START = re.compile(rb'\s*(?:(?:```|//|#).*\n\s*){0,9}(\[\s*)?\{\s*["}]')

_MOST_FIELDS = 16_384
_LONGEST_LIST = 16
_BLANK = re.compile(rb"\s*(?:(?:```|//|#).*\s*)?")
_NOT_A_NUMBER = re.compile(rb"(?<=:)\s*(NaN|-?Infinity)(?=\s*[,}])")


def read_parquet(content: bytes, ceilings: Ceilings) -> Grid:
    scan = pl.scan_parquet(io.BytesIO(content))
    ceilings.check_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    frame = scan.collect()
    return Grid(_columns(frame.get_columns()), np.arange(1, frame.height + 1), "row")


def read_json(content: bytes, table: str | None, ceilings: Ceilings) -> Grid:
    """One object to a line, one list of objects, or one object with a table in it."""
    ceilings.check_shape(content.count(b"\n"), 1)
    ceilings.cells.check(content.count(b'":'), "cells")
    if b"NaN" in content or b"Infinity" in content:
        content = _NOT_A_NUMBER.sub(rb'"\1"', content)  # as Python writes them
    if content.lstrip().startswith(b"["):
        return _from_objects(enumerate(_parsed(content, 0), 1), "record", ceilings)
    if document := _whole_document(content):
        notes: list[str] = []
        records = records_in(document, table, notes)
        found = _from_objects(enumerate(records, 1), "line" if records[0] is document else "record", ceilings)
        found.notes += notes
        return found
    if grid := _read_even_lines(content):
        return grid
    numbered = enumerate(io.BytesIO(content), 1)
    objects = ((at, _parsed(line, at - 1)) for at, line in numbered if not _BLANK.fullmatch(line))
    return _from_objects(objects, "line", ceilings)


def _whole_document(content: bytes) -> dict[str, object] | None:
    first, _, rest = content.lstrip()[: 2**20].partition(b"\n")
    if not first.startswith(b"{") or (rest and first.rstrip().endswith(b"}")):
        return None
    try:
        document: dict[str, object] = orjson.loads(content)
    except orjson.JSONDecodeError:
        if first.strip() == b"{":
            _parsed(content, 0)  # names the line
        return None
    return document


def _read_even_lines(content: bytes) -> Grid | None:
    """The quick way, if every line has the same fields, with a number or a text in each."""
    count = content.count(b"\n") + 1
    if any(word in content for word in (b"true", b"false", b"null", b"[")):
        return None
    try:
        frame = pl.read_ndjson(io.BytesIO(content[: content.find(b"\n", 2**16) + 1 or None]))
        # Parsed as text, since polars would round a fraction in a column that began with whole numbers.
        frame = pl.read_ndjson(io.BytesIO(content), schema={n: _textual(t) for n, t in frame.schema.items()})
    except pl.exceptions.PolarsError:
        return None
    columns = _columns(frame.get_columns())
    keys = sum(map(_count_keys, frame.dtypes))
    is_even = frame.height == count and content.count(b'":') == count * keys
    if not is_even or any(column.null_count() for column in columns.values()):
        return None
    return Grid(columns, np.arange(1, count + 1))


def _textual(dtype: object) -> pl.DataType:
    if isinstance(dtype, pl.Struct):
        return pl.Struct({field.name: _textual(field.dtype) for field in dtype.fields})
    return pl.String()


def _count_keys(dtype: object) -> int:
    return 1 + (
        sum(_count_keys(field.dtype) for field in dtype.fields) if isinstance(dtype, pl.Struct) else 0
    )


def _parsed(text: bytes, lines_before: int) -> list[object]:
    try:
        parsed: list[object] = orjson.loads(text.rstrip())
    except orjson.JSONDecodeError as error:
        raise Invalid(f"line {lines_before + error.lineno}: broken JSON: {error.msg}") from None
    return parsed


def _from_objects(objects: Iterable[tuple[int, object]], unit: str, ceilings: Ceilings) -> Grid:
    cells: dict[str, list[str | None]] = {}
    lines: list[int] = []
    for line, record in objects:
        if not isinstance(record, dict):
            raise Invalid(f"{unit} {line}: expected a JSON object")
        for name, text in _leaves(record, ""):
            if name not in cells:
                if len(cells) == _MOST_FIELDS:
                    raise Invalid(f"the file has more than {_MOST_FIELDS:,} fields")
                ceilings.check_shape(len(lines), len(cells) + 1)
            column = cells.setdefault(name, [])
            column[len(lines) :] = [*[None] * (len(lines) - len(column)), text]
        lines.append(line)
        ceilings.check_shape(len(lines), len(cells))
    columns = [
        pl.Series(name, column + [None] * (len(lines) - len(column)), pl.String)
        for name, column in cells.items()
    ]
    return Grid(_columns(columns), np.array(lines, np.int64), unit)


def _leaves(record: dict[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, dict) and not prefix:
            yield from _leaves(value, f"{name}.")
        elif isinstance(value, list) and not prefix and len(value) <= _LONGEST_LIST:
            yield from _leaves({str(at): item for at, item in enumerate(value)}, f"{name}.")
        elif value is not None:
            yield prefix + name, "<List>" if isinstance(value, list) else str(value)


def _columns(columns: list[pl.Series]) -> dict[str, pl.Series]:
    """A struct's field becomes the column `struct.field`, and a short list's first item `list.0`."""
    named: list[tuple[str, pl.Series]] = []
    for column in columns:
        if isinstance(column.dtype, pl.Struct):
            named += [(f"{column.name}.{part.name}", part) for part in column.struct.unnest().get_columns()]
        elif isinstance(column.dtype, pl.List | pl.Array):
            items = (column.arr.to_list() if isinstance(column.dtype, pl.Array) else column).list
            length = min(int(items.len().fill_null(0).to_numpy().max(initial=0)), _LONGEST_LIST)
            named += [(f"{column.name}.{at}", items.get(at, null_on_oob=True)) for at in range(length)]
        else:
            named.append((column.name, column))
    names = distinct([name.strip() for name, _ in named])
    return {name: column for name, (_, column) in zip(names, named, strict=True)}
