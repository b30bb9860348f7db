"""Pools and arms across a change of config. Orders in flight still name those that were renamed or removed,
and history still has them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tickstep.problems import Invalid, quoted
from tickstep.runtime.kind import REMOVED, Floats, Integers, State, TraceColumn
from tickstep.validation import listed

FormerNames = Mapping[str, str | None]
"""From a renamed one to its last name, and from a removed one to None. The oldest come first."""

# Beyond this the oldest are forgotten, so that an estimator stays bounded however often it changes.
_MOST = 200


def renamed_names(names: Sequence[str], renames: Mapping[str, str], noun: str) -> list[str]:
    """Raises `Invalid` if a name is unknown, or two would end up the same."""
    if unknown := renames.keys() - set(names):
        raise Invalid(f"rename: unknown name {quoted(min(unknown))}; the {noun}s are {listed(names)}")
    new = [renames.get(name, name) for name in names]
    [(name, count)] = Counter(new).most_common(1)
    if count > 1:
        raise Invalid(f"rename: {count} {noun}s would be called {quoted(name)}. Remove the other one first.")
    return new


def with_renamed_keys(by_name: Mapping[str, Any], renames: Mapping[str, str]) -> dict[str, Any]:
    return {renames.get(name, name): value for name, value in by_name.items()}


def places_before(old: Sequence[str], new: Sequence[str], renames: Mapping[str, str]) -> Integers:
    """Each new name's place among the old ones, or -1 for one that joins."""
    places = {renames.get(name, name): place for place, name in enumerate(old)}
    return np.array([places.get(name, -1) for name in new], np.int64)


def copy_by_name(state: State, old_state: State, by_name: Collection[str], places: Integers) -> None:
    """The parts `by_name` have a row for each name, and one that joins keeps the row that it has."""
    stays = places >= 0
    for part in state:
        if part in by_name:
            state[part][stays] = old_state[part][places[stays]]
        else:
            state[part][...] = old_state[part]


def regrouped(shares: Floats, places: Integers) -> Floats:
    """A name that joins gets an even share. The others divide the rest in their old proportions."""
    new, stays = np.full(len(places), 1 / len(places)), places >= 0
    kept = shares[places[stays]]
    if len(set(kept)) > 1:
        new[stays] = kept / kept.sum() * stays.mean()
    return new


def shares_among(names: Sequence[str], shares: Mapping[str, float]) -> dict[str, float]:
    """`regrouped` for a config's first shares, which stay as they were given unless the names change."""
    if set(names) == shares.keys():
        return dict(shares)
    new = regrouped(np.array([*shares.values()], float), places_before(list(shares), names, {}))
    return dict(zip(names, new.tolist(), strict=True))


def after_change(
    former: FormerNames, old: Iterable[str], new: Iterable[str], renames: Mapping[str, str]
) -> FormerNames:
    current = set(new)
    every = {name: None if later is None else renames.get(later, later) for name, later in former.items()}
    every |= renames
    for name in (renames.get(name, name) for name in old):
        every.pop(name, None)  # so that it is younger than the names that lead to it, and outlives them
        every[name] = None
    return dict([pair for pair in every.items() if pair[0] not in current][-_MOST:])


def _removed(former: FormerNames) -> list[str]:
    return sorted(name for name, later in former.items() if later is None)


def labels_of(names: Sequence[str], former: FormerNames) -> dict[str, int]:
    """The label of each name that a datum may have. Removed names count down from `REMOVED`."""
    labels = {name: REMOVED - place for place, name in enumerate(_removed(former))}
    labels |= {name: place for place, name in enumerate(names)}
    return labels | {name: labels[later] for name, later in former.items() if later is not None}


def in_current_names(question: Any, former: FormerNames) -> Any:
    """A question, not yet validated, whose `exclude` may come from a program that knows of no change."""
    exclude = question.get("exclude") if former and isinstance(question, dict) else None
    if not isinstance(exclude, list) or not all(isinstance(name, str) for name in exclude):
        return question
    latest = (former.get(name) or name for name in exclude)
    return question | {"exclude": [name for name in latest if name not in former]}


def with_removed(trace: Sequence[TraceColumn], former: FormerNames) -> list[TraceColumn]:
    """The columns of history: the removed names come after the current ones."""
    removed = _removed(former)
    return [each._replace(names=(*each.names, *removed)) if each.names else each for each in trace]


def moved(
    rows: Floats, old: Sequence[TraceColumn], new: Sequence[TraceColumn], renames: Mapping[str, str]
) -> Floats:
    """Rows laid out for the same columns under other names. A name that the old rows lack is null.

    A label from `labels_of` for a removed name finds that name in columns from `with_removed`.
    """
    if not renames and list(old) == list(new):
        return rows
    parts, first = [], 0
    for before, after in zip(old, new, strict=True):
        values, first = rows[:, first : first + before.width], first + before.width
        if before.names is None or after.names is None:
            parts.append(values)
            continue
        places = {name: place for place, name in enumerate(after.names)}
        # A removed name gives way to one that is renamed to it.
        taken = set(renames.values()) - renames.keys()
        targets = np.array(
            [-1 if name in taken else places.get(renames.get(name, name), -1) for name in before.names]
        )
        if before.is_label:
            is_named = values >= 0
            labels = targets[np.where(is_named, values, 0).astype(np.int64)]
            otherwise = np.where(values <= REMOVED, len(before.names) + REMOVED - values, np.nan)
            parts.append(np.where(is_named & (labels >= 0), labels, otherwise))
        else:
            parts.append(np.full((len(rows), after.width), np.nan))
            parts[-1][:, targets[targets >= 0]] = values[:, targets >= 0]
    return np.hstack(parts)
