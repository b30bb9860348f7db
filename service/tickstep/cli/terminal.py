"""Estimates as text for a terminal."""

import sys
from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from tickstep.cli.units import measure_of, with_units
from tickstep.problems import safe

_MOST_NAMES = 8


def summary(document: Mapping[str, Any]) -> str:
    """One line, for any kind. Its numbers are bare, since scripts read it after `feed` and `create`."""
    return f"{document['name']}  step {document['step']:,}  {estimate_text(document['estimate'])}"


def status_line(update: Mapping[str, Any], config: Mapping[str, Any]) -> str:
    """One line with units, and with the codes of any alerts."""
    alerts = f"  alerts: {codes}" if (codes := alert_codes(update)) else ""
    estimate = measured_text(update["estimate"], config)
    return f"{update['name']}  step {update['step']:,}  {estimate}{alerts}"


def measured_text(
    estimate: Mapping[str, Any] | None, config: Mapping[str, Any], *, is_brief: bool = False
) -> str:
    if estimate is None:
        return estimate_text(None)
    measure = measure_of(config)
    text = estimate_text(with_units(estimate, config), is_brief=is_brief)
    return f"{text}  ({measure})" if measure else text


def alert_codes(update: Mapping[str, Any]) -> str:
    """Such as `over_limit, stale ×3`."""
    counts = Counter(safe(alert["code"]) for alert in update.get("alerts", ()))
    codes = [code + f" ×{count}" * (count > 1) for code, count in counts.items()]
    return ", ".join(codes + ([f"{more:,} more"] if (more := update.get("more_alerts")) else []))


def alert_title(alert: Mapping[str, Any]) -> str:
    return " ".join(safe(part) for part in (alert["code"], alert["symbol"]) if part)


def alert_line(alert: Mapping[str, Any]) -> str:
    since = f" (since {alert['since']})" if alert["since"] else ""
    return f"{alert_title(alert)}{since}: {safe(alert['detail'])}"


def alert_lines(update: Mapping[str, Any]) -> list[str]:
    more = update.get("more_alerts")
    return [*map(alert_line, update.get("alerts", ())), *([f"and {more:,} more"] if more else [])]


def say_alerts(document: Mapping[str, Any]) -> None:
    for line in alert_lines(document):
        say(f"alert: {line}")


def say_warnings(document: Mapping[str, Any]) -> None:
    for warning in document.get("warnings", ()):
        say(f"warning: {safe(warning)}")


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
