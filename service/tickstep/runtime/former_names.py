"""Pools and arms that were renamed or removed. Orders in flight still name them, and history still has
them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tickstep.runtime.kind import Floats, TraceColumn

FormerNames = Mapping[str, str | None]
"""From each to its name now, or to None if it was removed. The oldest come first."""

# Beyond this the oldest are forgotten, so that an estimator stays bounded however often it changes.
_MOST = 200


def after_change(
    former: FormerNames, old: Iterable[str], new: Iterable[str], renames: Mapping[str, str]
) -> FormerNames:
    current = set(new)

    def now(name: str | None) -> str | None:
        name = renames.get(name, name) if name else None
        return name if name in current else None

    every = {name: now(later) for name, later in former.items()} | {name: now(name) for name in old}
    return dict([pair for pair in every.items() if pair[0] not in current][-_MOST:])


def with_removed(trace: Sequence[TraceColumn], former: FormerNames) -> list[TraceColumn]:
    """The columns of history: the removed names come after the current ones."""
    removed = sorted(name for name, later in former.items() if later is None)
    return [each._replace(names=(*each.names, *removed)) if each.names else each for each in trace]


def moved(
    rows: Floats, old: Sequence[TraceColumn], new: Sequence[TraceColumn], renames: Mapping[str, str]
) -> Floats:
    """Rows laid out for the same columns under other names. A name that the old rows lack is null."""
    parts, first = [], 0
    for before, after in zip(old, new, strict=True):
        values, first = rows[:, first : first + before.width], first + before.width
        if before.names is None or after.names is None:
            parts.append(values)
            continue
        places = {name: place for place, name in enumerate(after.names)}
        # A removed name gives way to one that is renamed to it.
        taken = set(renames.values())
        targets = np.array(
            [places.get(renames.get(name, "" if name in taken else name), -1) for name in before.names]
        )
        if before.is_label:
            is_named = values >= 0
            labels = targets[np.where(is_named, values, 0).astype(np.int64)]
            parts.append(np.where(is_named & (labels >= 0), labels, np.nan))
        else:
            parts.append(np.full((len(rows), after.width), np.nan))
            parts[-1][:, targets[targets >= 0]] = values[:, targets >= 0]
    return np.hstack(parts)
