"""The table within one JSON object, as web services reply."""

import re
from collections.abc import Iterator
from typing import Any

from tickstep.files.layout.cells import look_of
from tickstep.files.questions import Unclear
from tickstep.files.vocabulary import ADJUSTED, CLOSES, TIMES, key, words
from tickstep.problems import quoted

Records = list[Any]

_DEEPEST = 6
# A shorter list of numbers is a field of one datum.
_SHORTEST_COLUMN = 3
_COLUMN_NAMES = ("columns", "column_names", "fields")
_LETTERS = {"t": "time", "o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}


def records_in(document: dict[str, Any], asked: str | None, notes: list[str]) -> Records:
    """The object itself is the only record if it holds no table."""
    tables = dict(_tables(document, "", 0))
    if not tables:
        return [document]
    if asked is None:
        priced = [path for path, records in tables.items() if _has_price(records[0])]
        paths = priced or list(tables)
        paths = [path for path in paths if len(tables[path]) > 1] or paths
        if len(paths) > 1:
            raise Unclear(f"the JSON holds {len(paths):,} tables", "sheet", paths)
        [asked] = paths
    elif asked not in tables:
        raise Unclear(f"the JSON has no table {quoted(asked)}", "sheet", tables)
    if asked:
        notes.append(f"The rows are those under {quoted(asked)}.")
    records = tables[asked]
    if set("tohlc") <= records[0].keys():
        records = [{_LETTERS.get(name, name): value for name, value in each.items()} for each in records]
    shared = {name: document[name] for name in ("symbol", "ticker") if isinstance(document.get(name), str)}
    return [shared | each for each in records] if shared else records


def _has_price(record: dict[str, Any]) -> bool:
    return any(set(words(name)) & (CLOSES | ADJUSTED) for name in record)


def _tables(value: Any, path: str, depth: int) -> Iterator[tuple[str, Records]]:
    if depth > _DEEPEST or not value:
        return
    if isinstance(value, list) and all(isinstance(each, dict) for each in value):
        inner = [
            table for at, each in enumerate(value[:50]) for table in _tables(each, f"{path}.{at}", depth + 1)
        ]
        yield from inner if any(len(records) > len(value) for _, records in inner) else [(path, value)]
    elif isinstance(value, dict):
        if (
            records := _by_time(value)
            or _under_names(value)
            or _from_columns(value)
            or _from_keyed_columns(value)
        ):
            yield path, records
            return
        for name, each in value.items():
            yield from _tables(each, f"{path}.{name}" if path else name, depth + 1)
    elif isinstance(value, list) and all(isinstance(each, list) and len(each) == 2 for each in value):
        yield path, [{"time": time, path.rpartition(".")[2]: number} for time, number in value]


def _by_time(value: dict[str, Any]) -> Records:
    """`{"2024-01-31": {"close": 1}}`, or `{"2024-01-31": 1}`."""
    if not all(look_of(name) == "date" or re.fullmatch(r"\d{9,19}", name) for name in value):
        return []
    return [
        {"date": time} | (each if isinstance(each, dict) else {"value": each}) for time, each in value.items()
    ]


def _under_names(value: dict[str, Any]) -> Records:
    """`{"columns": ["date", "close"], "data": [["2024-01-31", 1]]}`, perhaps with pandas' `index`."""
    names = next((value[each] for each in _COLUMN_NAMES if isinstance(value.get(each), list)), None)
    rows = value.get("data")
    if not names or not isinstance(rows, list):
        return []
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return []
    names = [str(name.get("name") if isinstance(name, dict) else name) for name in names]
    records = [dict(zip(names, row, strict=True)) for row in rows]
    if isinstance(index := value.get("index"), list) and len(index) == len(rows):
        return [{"index": at} | each for at, each in zip(index, records, strict=True)]
    return records


def _from_columns(value: dict[str, Any]) -> Records:
    """`{"date": [...], "close": [...]}`. Beside a list of times, the other columns may lie deeper."""
    lists = {name: each for name, each in value.items() if _is_column(each)}
    if times := next((each for name, each in lists.items() if key(name) in TIMES), None):
        lists = {name: each for name, each in _columns_within(value, 0) if len(each) == len(times)}
    elif any(isinstance(each, list | dict) and not _is_column(each) for each in value.values()):
        return []
    if len(lists) < 2 or len(set(map(len, lists.values()))) > 1:
        return []
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _is_column(value: Any) -> bool:
    return (
        isinstance(value, list) and len(value) >= _SHORTEST_COLUMN and not isinstance(value[0], list | dict)
    )


def _columns_within(value: Any, depth: int, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each is named by its whole path, so that two symbols' closes stay apart."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, dict) and depth < _DEEPEST:
        for name, each in value.items():
            if _is_column(each):
                yield prefix + name, each
            else:
                yield from _columns_within(each, depth + 1, f"{prefix}{name}.")


def _from_keyed_columns(value: dict[str, Any]) -> Records:
    """`{"Open": {"0": 1, "1": 2}, "Close": {"0": 2, "1": 3}}`, as pandas writes by default."""
    first = next(iter(value.values()))
    if not all(isinstance(each, dict) and each.keys() == first.keys() for each in value.values()):
        return []
    if len(first) < _SHORTEST_COLUMN or not all(at[:1].isdigit() for at in first):
        return []
    if any(isinstance(cell, list | dict) for cell in first.values()):
        return []
    return [{"index": at} | {name: each[at] for name, each in value.items()} for at in first]
