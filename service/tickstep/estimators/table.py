"""The table of kinds."""

import functools
import importlib

from tickstep.estimators.kind import Kind

# Packages of `tickstep.estimators` that export a KIND, one per line.
_BUILT_IN: list[str] = [
    "allocator",
    "bandit",
    "capacity",
    "correlation",
    "var",
]


@functools.cache
def kinds() -> dict[str, Kind]:
    found = [importlib.import_module(f"tickstep.estimators.{name}").KIND for name in _BUILT_IN]
    return {kind.name: kind for kind in found}
