"""What price files would give a tracker or a book, before anything is made."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tickstep.files.horizons import TICKS_HORIZON, spacing_of
from tickstep.files.layout.symbol_names import symbol_in_title
from tickstep.files.questions import PRICES, Answers, Field, Wanted
from tickstep.files.recognition import is_known, zones_of
from tickstep.files.series import rows_by_symbol
from tickstep.files.table import Reader, Table
from tickstep.problems import Problem
from tickstep.runtime.times import format_time

# Each estimator with symbols of its own takes another reading of the files.
_MOST_READINGS = 4


def preview(
    reader: Reader,
    answers: Answers,
    files: Sequence[Mapping[str, Any]],
    held: Sequence[str] | None,
    documents: Iterable[Mapping[str, Any]],
) -> dict[str, Any]:
    """`files` have the `symbols` that each names. `documents` are of estimators that may have had them."""
    found = list(dict.fromkeys(symbol for file in files for symbol in file["symbols"]))
    followed = held or (found if len(found) > 1 else ())
    tables: dict[tuple[str, ...], Table] = {}

    def read(symbols: Sequence[str]) -> Table:
        if (key := tuple(sorted(set(symbols)))) not in tables:
            form = [Field("price", "number"), Field("symbol", "label", required=len(key) > 1)]
            tables[key] = reader(Wanted([form], {"symbol": key}, True) if key else PRICES, answers)
        return tables[key]

    table = read(followed)
    names = table.labels.get("symbol") or [*followed, *found][:1]
    series = {
        names[code]: {"rows": len(rows), "first": _time(table, rows[0]), "last": _time(table, rows[-1])}
        for code, rows in rows_by_symbol(table, "price")
    }
    fed_before = []
    for document in documents:
        config, sources = document["config"], document["sources"]
        if config["kind"] != "var" or config["input"] != "price" or not zones_of(sources):
            continue
        rates = [rate["symbol"] for rate in config.get("fx", {}).values()]
        own = sorted({*config.get("positions", ()), *rates, *filter(None, [config.get("symbol")])})
        is_named = any(symbol_in_title(symbol, own) for symbol in found)
        if not is_named and (len(own) > 1 or len(found) > 1):
            continue
        own = own if is_named else []
        if tuple(own) in tables or len(tables) < _MOST_READINGS:
            try:
                if is_known(read(own), sources):
                    fed_before.append(document["name"])
            except Problem:
                continue  # then they are not its files
    spacing = spacing_of(table)
    return {
        "files": files,
        "symbols": found,
        "matched": series,
        "unpriced": [symbol for symbol in held or () if symbol not in series],
        "rows": len(table),
        "skipped": table.skipped,
        "first": _time(table, 0),
        "last": _time(table, -1),
        "are_dates": table.are_dates,
        "needs_zone": table.zone is not None,
        "horizon": spacing or (TICKS_HORIZON if len(followed) > 1 else None),
        "timezone": answers.timezone or "UTC",
        "fed_before": fed_before,
        "notes": table.notes,
    }


def _time(table: Table, row: int) -> str | None:
    return None if table.times is None else format_time(int(table.times[row]))
