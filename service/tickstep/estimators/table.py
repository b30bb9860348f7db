"""The table of kinds: those built in, and those that installed packages register."""

import functools
import importlib
import logging

from tickstep.estimators.explaining import listed
from tickstep.estimators.kind import Kind
from tickstep.estimators.own.finding import find_kinds
from tickstep.problems import Invalid, quoted

# Packages of `tickstep.estimators` that export a KIND of their own name, one per line.
_BUILT_IN: list[str] = [
    "allocator",
    "bandit",
    "capacity",
    "correlation",
    "var",
]

_log = logging.getLogger(__name__)
_faults: dict[str, str] = {}


@functools.cache
def kinds() -> dict[str, Kind]:
    built_in = {name: importlib.import_module(f"tickstep.estimators.{name}").KIND for name in _BUILT_IN}
    plugged_in, faults = find_kinds(_BUILT_IN)
    for name, fault in faults.items():
        _report(name, fault)
    return built_in | plugged_in


def kind_named(name: object) -> Kind:
    if isinstance(name, str) and name in kinds():
        return kinds()[name]
    if isinstance(name, str) and name in _faults:
        raise Invalid(f"kind: {_faults[name]}")
    raise Invalid(f"kind: expected one of {listed(kinds())}, got {quoted(name)}")


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def leave_out(name: str, fault: str) -> None:
    """Take a plug-in that loaded, but does not work, out of the table."""
    del kinds()[name]
    _report(name, fault)


def _report(name: str, fault: str) -> None:
    _faults[name] = f"the plug-in {quoted(name)} is left out: {fault}"
    _log.error("%s", _faults[name])
