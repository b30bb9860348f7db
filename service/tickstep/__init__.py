"""Tickstep keeps a trading desk's estimates live, one step per market datum."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tickstep.offline.replay import replay
    from tickstep.plugins.definition import define_kind

__all__ = ["define_kind", "replay"]

# Loaded on first use, so that a command which only talks to a service does not wait for numba.
_HOMES = {"define_kind": "tickstep.plugins.definition", "replay": "tickstep.offline.replay"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tickstep' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
