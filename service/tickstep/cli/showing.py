"""Estimates as text for a terminal."""

import json
from collections.abc import Mapping
from typing import Any

_MOST_NAMES = 8


def summary(document: Mapping[str, Any]) -> str:
    """One line, for any kind."""
    return f"{document['name']}  step {document['step']:,}  {estimate_text(document['estimate'])}"


def estimate_text(estimate: Mapping[str, Any] | None) -> str:
    if estimate is None:
        return "no estimate yet"
    return "  ".join(
        f"{safe(field)} {_text(value)}" for field, value in estimate.items() if value is not None
    )


def _text(value: Any) -> str:
    if isinstance(value, dict):
        entries = [f"{safe(name)} {_text(item)}" for name, item in value.items() if item is not None]
        return f"({', '.join(entries[:_MOST_NAMES])}{', …' if len(entries) > _MOST_NAMES else ''})"
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value[:_MOST_NAMES]))}{', …' if len(value) > _MOST_NAMES else ''}]"
    return f"{value:.6g}" if isinstance(value, float) else safe(str(value))


def safe(text: str) -> str:
    """A user's name, with nothing in it that a terminal would act on."""
    return text if text.isprintable() else json.dumps(text)
