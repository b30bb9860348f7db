"""Estimates as text for a terminal."""

import sys
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from tickstep.problems import safe

_MOST_NAMES = 8


def summary(document: Mapping[str, Any]) -> str:
    """One line, for any kind."""
    return f"{document['name']}  step {document['step']:,}  {estimate_text(document['estimate'])}"


def estimate_text(estimate: Mapping[str, Any] | None, *, is_brief: bool = False) -> str:
    """A brief one has the first field, the plain values, and any traffic light."""
    if estimate is None:
        return "no estimate yet"
    if is_brief:
        light = (estimate.get("backtest") or {}).get("traffic_light")
        fields = enumerate(estimate.items())
        plain = {
            field: value for at, (field, value) in fields if not at or not isinstance(value, dict | list)
        }
        estimate = plain | {"backtest": light}
    return "  ".join(
        f"{safe(field)} {_text(value)}" for field, value in estimate.items() if value is not None
    )


def outline(values: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    """A line for each value, with none left out."""
    width = max(
        (len(safe(field)) for field, value in values.items() if not isinstance(value, dict)), default=0
    )
    for field, value in values.items():
        if isinstance(value, dict):
            yield from [indent + safe(field), *outline(value, f"{indent}  ")] if value else ()
        else:
            text = f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else _text(value)
            yield f"{indent}{safe(field):{width}}  {'none' if value is None else text}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], numbers: Container[int]) -> None:
    print("\n".join(table_lines(header, rows, numbers)))


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[str]], numbers: Container[int]
) -> Iterator[str]:
    """Never wrapped or cut, so that it can be piped. The columns in `numbers` are set to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = (
            cell.rjust(widths[at]) if at in numbers else cell.ljust(widths[at]) for at, cell in enumerate(row)
        )
        yield "  ".join(cells).rstrip()


def say(text: str) -> None:
    """A remark, which stays out of a command's output."""
    print(text, file=sys.stderr, flush=True)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        entries = [f"{safe(name)} {_text(item)}" for name, item in value.items() if item is not None]
        return f"({', '.join(entries[:_MOST_NAMES])}{', …' if len(entries) > _MOST_NAMES else ''})"
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value[:_MOST_NAMES]))}{', …' if len(value) > _MOST_NAMES else ''}]"
    return f"{value:.6g}" if isinstance(value, float) else safe(str(value))
