"""The registry of kinds: those built in, and those that installed packages register."""

import functools
import importlib
import logging
import time

from tickstep.limits import Limits
from tickstep.plugins.discovery import find_kinds
from tickstep.problems import Invalid, quoted
from tickstep.runtime import images, routing
from tickstep.runtime.former_names import FormerNames
from tickstep.runtime.kind import Example, Kind
from tickstep.runtime.patches import change_of
from tickstep.runtime.runner import Runner
from tickstep.validation import listed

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


def runner_for(
    config: object,
    limits: Limits,
    *,
    is_stored: bool = False,
    kind: Kind | None = None,
    former: FormerNames | None = None,
) -> Runner:
    """With `kind`, the registry is not consulted."""
    if not isinstance(config, dict):
        raise Invalid(f"expected a config object, got {quoted(config)}")
    return Runner(kind or kind_named(config.get("kind")), config, limits, is_stored=is_stored, former=former)


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def check_decides(kind: Kind) -> None:
    if kind.question is None:
        deciding = listed(name for name, each in kinds().items() if each.question)
        raise Invalid(f"kind {quoted(kind.name)} makes no decisions; {deciding} do")


def compile_kernels(limits: Limits) -> None:
    """Run every kind's examples, so that no request waits for the compiler. A plug-in may fail."""
    routing.exercise()  # first since it is quick, so that a cache that cannot be written shows at once
    for kind in list(kinds().values()):
        try:
            for example in kind.examples:
                _run_example(example, limits)
        except Exception as error:
            if is_built_in(kind.name):
                raise
            del kinds()[kind.name]
            _report(kind.name, f"its example does not run: {error}")


def _run_example(example: Example, limits: Limits) -> None:
    runner = runner_for(example.config, limits, is_stored=True)
    batch = runner.reader.read(example.data, time.time_ns())
    state, again = (runner.advance(runner.layout.start, batch).state for _ in range(2))
    if state != again:
        raise ValueError("the same datum gave two states; take draws from y.uniforms or y.normals")
    if example.question is not None:
        runner.decide(state, example.question)
    runner.alerts(state)
    if runner.paging and runner.estimator.following:
        images.exercise(runner.paging, runner.estimator.following.plan, state)
    if example.backfill is not None:
        runner.progress(
            lambda: bytearray(state), runner.reader.read(example.backfill, time.time_ns()), is_backfill=True
        )
    if example.inquiry is not None:
        runner.explain(bytearray(state), example.inquiry)
    if example.patch is not None:
        runner.reconfigured(bytearray(state), *change_of(runner.kind, runner.config, example.patch, limits))


def _report(name: str, fault: str) -> None:
    _faults[name] = f"the plug-in {quoted(name)} is left out: {fault}"
    _log.error("%s", _faults[name])
