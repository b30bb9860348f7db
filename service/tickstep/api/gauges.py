"""Estimates as Prometheus gauges. They are read from the documents at each scrape, so a step pays nothing."""

import time
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import orjson

from tickstep.engine.engine import Engine

_HELP = {
    "tickstep_estimate": "A number of the estimate, in its own unit. Absent while it is null.",
    "tickstep_traffic_light": "The backtest's Basel zone: 0 is green, 1 yellow and 2 red.",
    "tickstep_step": "How many steps the estimator has taken.",
    "tickstep_age_seconds": "Since its last step, by the service's clock.",
    "tickstep_alerts": "How many alerts stand.",
    "tickstep_alert": "1 for each alert that the document lists.",
    "tickstep_unreadable": "1 for each estimator that cannot be read.",
}
_LIGHTS = ("green", "yellow", "red")
_BACKTEST_HEADLINES = ("recent_breaches", "recent_count", "cvar_e_value")
_NAMES_PER_TURN = 256  # then posts get the event loop
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})

Sample = tuple[str, str, float]  # the gauge, its labels beyond name and kind, and its value


async def gauges(engine: Engine, prefix: str) -> bytes:
    # Written by hand, since prometheus_client's objects cost several times what the documents do.
    lines: dict[str, list[str]] = {gauge: [] for gauge in _HELP}
    cursor = None
    while True:
        page, now = await engine.page(prefix, cursor, _NAMES_PER_TURN), time.time()
        for view in page.views:
            document = orjson.loads(view.document)
            own = _label("name", document["name"])[1:] + _label("kind", document["kind"])
            for gauge, labels, value in _samples(document, now):
                lines[gauge].append(f"{gauge}{{{own}{labels}}} {value}\n")
        for name in page.unreadable:
            lines["tickstep_unreadable"].append(f"tickstep_unreadable{{{_label('name', name)[1:]}}} 1\n")
        if (cursor := page.next_cursor) is None:
            break
    return "".join(
        f"# HELP {gauge} {meaning}\n# TYPE {gauge} gauge\n{''.join(lines[gauge])}"
        for gauge, meaning in _HELP.items()
    ).encode()


def _samples(document: dict[str, Any], now: float) -> Iterator[Sample]:
    estimate, alerts = document["estimate"] or {}, document["alerts"]
    if document["kind"] == "var" and estimate:
        backtest = estimate.pop("backtest")
        estimate |= {field: backtest[field] for field in _BACKTEST_HEADLINES}
        yield "tickstep_traffic_light", "", _LIGHTS.index(backtest["traffic_light"])
    for field, value in estimate.items():
        for key, number in value.items() if isinstance(value, dict) else [(None, value)]:
            if isinstance(number, int | float):
                yield "tickstep_estimate", _label("field", field) + _label("key", key), float(number)
    yield "tickstep_step", "", document["step"]
    age = now - datetime.fromisoformat(document["updated_at"]).timestamp()
    yield "tickstep_age_seconds", "", round(max(age, 0.0), 3)
    yield "tickstep_alerts", "", len(alerts) + document.get("more_alerts", 0)
    for labels in dict.fromkeys(
        _label("code", each["code"]) + _label("symbol", each["symbol"]) for each in alerts
    ):
        yield "tickstep_alert", labels, 1


def _label(label: str, text: str | None) -> str:
    return "" if text is None else f',{label}="{text.translate(_ESCAPES)}"'
