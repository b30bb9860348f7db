"""Options that are given once for each name, as NAME=VALUE."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from tickstep.cli.failure import CommandFailed
from tickstep.problems import quoted

_T = TypeVar("_T")


def pairs_of(
    given: list[str] | None,
    flag: str,
    example: str,
    read: Callable[[str], _T],
    *,
    is_name_plain: bool = False,
) -> dict[str, _T]:
    """A name may have a = in it, as ES=F has. If `is_name_plain`, the value may instead."""
    pairs: dict[str, _T] = {}
    for each in given or ():
        name, _, value = map(str.strip, each.partition("=") if is_name_plain else each.rpartition("="))
        if name in pairs:
            raise CommandFailed(f"{flag}: {quoted(name)} is given twice")
        try:
            if not name or not value:
                raise ValueError
            pairs[name] = read(value)
        except ValueError:
            raise CommandFailed(f"{flag}: expected one such as {example}, got {quoted(each)}") from None
    return pairs


def number(text: str) -> float:
    is_grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
    if not math.isfinite(value := float(text.replace(",", "") if is_grouped else text)):
        raise ValueError
    return value


def fraction(text: str) -> float:
    """A bare -10 is refused, since it is more likely -10% than -1000%."""
    if text.endswith("%"):
        return number(f"{text.removesuffix('%').strip()}e-2")
    if abs(value := number(text)) >= 1:
        raise ValueError
    return value
