"""The kinds that installed packages register. A fault in one is a message, and never stops the others."""

from collections import defaultdict
from collections.abc import Collection
from importlib.metadata import EntryPoint, entry_points

from tickstep.problems import quoted
from tickstep.runtime.kind import Kind

GROUP = "tickstep.kinds"


def find_kinds(built_in: Collection[str]) -> tuple[dict[str, Kind], dict[str, str]]:
    """The kinds that load, and why each other name does not."""
    claims = defaultdict(list)
    for entry in entry_points(group=GROUP):
        claims[entry.name].append(entry)
    kinds, faults = {}, {}
    for name, entries in sorted(claims.items()):
        origins = " and ".join(sorted(map(_origin, entries)))
        if name in built_in:
            faults[name] = f"{origins} takes the name of a built-in kind, which stays in use; rename it"
        elif len(entries) > 1:
            # Neither wins: the loser's stored states would be moved on by the wrong recursion.
            faults[name] = f"{origins} take the same name; rename or uninstall one"
        else:
            try:
                kinds[name] = _load(entries[0])
            except (Exception, SystemExit) as error:
                faults[name] = f"{origins} does not load: {type(error).__name__}: {error}"
    return kinds, faults


def _load(entry: EntryPoint) -> Kind:
    kind = entry.load()
    if not isinstance(kind, Kind):
        raise TypeError(f"expected the result of tickstep.define_kind, got a {type(kind).__name__}")
    if kind.name != entry.name:
        raise ValueError(f"the kind is named {quoted(kind.name)}, and its entry point must be too")
    return kind


def _origin(entry: EntryPoint) -> str:
    return f"{entry.value} (package {entry.dist.name})" if entry.dist else entry.value
