"""What a group of ticks does to the followers on one shelf. No I/O, so it can be redone after a conflict."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from tickstep.engine.follower import Follower, new_version
from tickstep.engine.followers import Followers
from tickstep.engine.history import ring_for, row_type
from tickstep.engine.journal import Journal
from tickstep.engine.submissions import too_many_sources
from tickstep.engine.ticks import repeats as keys
from tickstep.engine.ticks.requests import Tally, TickGroup
from tickstep.engine.ticks.routes import Routing
from tickstep.limits import Limits
from tickstep.problems import Invalid, Problem
from tickstep.runtime import images
from tickstep.runtime.following import REFUSED, TRACE_WIDTH, Followed, Routes
from tickstep.runtime.kind import STEPPED, Integers
from tickstep.runtime.routing import counted, sort_ticks
from tickstep.store.commits import HistoryWrite, Verdict, rows_added
from tickstep.store.connection import Argument
from tickstep.store.placement import KeyReused
from tickstep.store.shelves import ShelfCommit, sources_field


class Known:
    """What attempts on a shelf have found out."""

    def __init__(self) -> None:
        self.repeats: dict[str, bytes] = {}
        self.old_keys: dict[str, dict[str, bytes]] = {}  # by follower, from format 1
        self.refusing: dict[str, Problem] = {}  # followers that can take nothing


class _Picked:
    """The followers in those slots. A batch looks at few of them, and each look misses the cache."""

    def __init__(self, by_slot: NDArray[np.object_], slots: Integers) -> None:
        self._by_slot, self._slots = by_slot, slots

    def __len__(self) -> int:
        return len(self._slots)

    def __getitem__(self, place: int) -> Follower:
        follower: Follower = self._by_slot[self._slots[place]]
        return follower

    def __iter__(self) -> Iterator[Follower]:
        return iter(self._by_slot[self._slots])


class ShelfDraft:
    """The caller holds the followers. `work` changes their working images, so end with `accept` or `undo`."""

    def __init__(
        self, followers: Followers, slots: Integers, group: TickGroup, routing: Routing, limits: Limits
    ) -> None:
        self._group = group
        self._limits = limits
        self._sorted = sort_ticks(
            routing.routes, group.request_of, routing.table, slots, len(followers.slots)
        )
        self._entries = followers.entries[slots]
        self._all, self._slots, self._epoch = followers, slots, followers.epoch
        self.followers = _Picked(followers.by_slot, slots)
        self._names: list[str] = followers.names[slots].tolist()
        is_part_each = len(group.requests) == 1 and len(self._sorted.part_followers) == len(slots)
        self._part_names: list[str] = (
            self._names if is_part_each else followers.names[slots[self._sorted.part_followers]].tolist()
        )
        self._part_requests: list[int] = self._sorted.part_requests.tolist()
        self.entry_count = len(self._sorted.rows)
        self.requests = sorted(set(self._part_requests))
        self.tallies: dict[int, Tally] = {}
        self.steps_taken = 0
        self._fields: list[Argument] = []
        self._with_new_sources: list[Follower] = []

    def work(self, known: Known) -> None:
        parts, requests = self._sorted, self._group.requests
        names_of: dict[int, list[str]] = {
            number: [] for number in self.requests if requests[number].delivery.key
        }
        if len(self.requests) == 1 and names_of:
            names_of[self.requests[0]] = self._part_names
        elif names_of:
            for name, number in zip(self._part_names, self._part_requests, strict=True):
                if number in names_of:
                    names_of[number].append(name)
        earlier = {
            number: keys.look_up(requests[number], names, known.repeats) for number, names in names_of.items()
        }
        repeated, refused = self._set_aside(earlier, known)
        while True:
            taken_from, skipped, sources = self._apply_sources(repeated, refused)
            routes, part_starts = self._routes(taken_from)
            followed = self.followers[0].following.follow(routes, self._group.ticks)
            counts = counted(followed.outcomes, part_starts)
            steps = np.bincount(parts.part_followers, counts[0], len(self.followers)).astype(np.int64)
            if counts[3].any():
                self._note_refusals(routes, followed, part_starts, refused)
            else:
                steps_before, rows_before = images.steps_and_rows(self._entries)
                self._history_writes, rows = self._histories(routes, followed, steps_before, rows_before)
                is_forced = np.zeros(len(self.followers), np.bool_)
                is_forced[list(sources)] = True
                self._changes = images.seal(
                    self._entries, steps, rows, is_forced, new_version(), self._group.now
                )
                if self._changes.is_finite.all():
                    break
                problem = Invalid("these ticks would make the estimator's numbers infinite or undefined")
                refused |= dict.fromkeys(
                    np.flatnonzero(~self._changes.is_finite[parts.part_followers]).tolist(), problem
                )
            images.undo(self._entries)

        self.steps_taken = int(steps.sum())
        self._tally(counts, (steps_before + steps)[parts.part_followers].tolist(), skipped, repeated, refused)
        for place, own in sources.items():
            follower = self.followers[place]
            follower.next_sources = own
            self._fields += (sources_field(follower.name), orjson.dumps(own))
            self._with_new_sources.append(follower)
        self._new_keys = {
            each.key: keys.kept(requests[number], names_of[number], self.tallies[number])
            if self.tallies[number].has_new
            else b""
            for number, each in earlier.items()
            if each.key is not None
        }

    def commit(self, journal: Journal) -> ShelfCommit:
        """After `work`."""
        pages = self._changes.pages
        packed, journalling, self._in_entry = journal.pack(
            self._entries, self._all.slots["run"][self._slots], pages
        )
        changed = self._names if len(pages) else []
        return ShelfCommit(
            packed, changed, self._new_keys, self._fields, self._history_writes, journalling=journalling
        )

    @property
    def has_ticks_for_all(self) -> bool:
        return bool(np.diff(self._sorted.starts).all())

    def accept(self, journal: Journal, verdict: Verdict) -> None:
        journal.note(verdict, self._slots, self._in_entry, self._epoch)
        self._all.slots["run"][self._slots] = journal.run
        images.accept(self._entries, self._changes.pages)
        for follower in self._with_new_sources:
            follower.sources, follower.next_sources = follower.next_sources or {}, None

    def undo(self) -> None:
        images.undo(self._entries)
        for follower in self._with_new_sources:
            follower.next_sources = None
        self._with_new_sources = []

    def _set_aside(
        self, earlier: Mapping[int, keys.Earlier], known: Known
    ) -> tuple[dict[int, dict[str, Any]], dict[int, Problem]]:
        """The parts that are repeats, with what was stored of them, and those that are refused."""
        repeated: dict[int, dict[str, Any]] = {}
        refused: dict[int, Problem] = {}
        if not (known.repeats or known.old_keys or known.refusing):
            return repeated, refused
        for part, (name, number) in enumerate(zip(self._part_names, self._part_requests, strict=True)):
            request, own = self._group.requests[number], earlier.get(number)
            key = request.delivery.key or ""
            if own and own.key and (stored := known.old_keys.get(name, {}).get(key)):
                own = keys.from_format_1(request, name, stored)
            if own and own.details is not None:
                repeated[part] = own.details
            elif own and own.is_reused:
                refused[part] = KeyReused(key)
            elif name in known.refusing:
                refused[part] = known.refusing[name]
        return repeated, refused

    def _apply_sources(
        self, repeated: Mapping[int, object], refused: dict[int, Problem]
    ) -> tuple[dict[int, int], dict[int, int], dict[int, dict[str, int]]]:
        """By part, the first entry to take where that is not its first, and how many were delivered before.

        And by follower, its new sources. A follower sees only its own symbols, so gaps are normal among
        ticks.
        """
        starts, group = self._sorted.part_starts, self._group
        taken_from = {part: int(starts[part + 1]) for part in (*repeated, *refused)}
        skipped: dict[int, int] = {}
        sources: dict[int, dict[str, int]] = {}
        if not any(group.requests[number].delivery.source for number in self.requests):
            return taken_from, skipped, sources
        for part, (place, number) in enumerate(
            zip(self._sorted.part_followers.tolist(), self._part_requests, strict=True)
        ):
            _, source, offset = group.requests[number].delivery
            if source is None or part in taken_from:
                continue
            own = sources.get(place) or self.followers[place].sources
            if source not in own and len(own) >= self._limits.max_sources:
                refused[part], taken_from[part] = (
                    too_many_sources(source, self._limits),
                    int(starts[part + 1]),
                )
                continue
            if (behind := own.get(source, 0) - offset) > 0:
                rows = self._sorted.rows[starts[part] : starts[part + 1]]
                if count := int(np.searchsorted(rows, group.firsts[number] + behind)):
                    skipped[part], taken_from[part] = count, int(starts[part]) + count
                if count == len(rows):
                    continue
            if place not in sources:
                own = sources[place] = dict(own)
            own[source] = offset + group.requests[number].count
        return taken_from, skipped, sources

    def _routes(self, taken_from: Mapping[int, int]) -> tuple[Routes, Integers]:
        """The entries to take, and where each part starts among them."""
        parts, entries = self._sorted, self._entries
        plans, states = entries["plan"].copy(), entries["working"] + 8 * images.HEAD_WORDS
        if not taken_from:
            return Routes(plans, states, parts.starts, parts.symbols, parts.rows), parts.part_starts
        firsts = parts.part_starts[:-1].copy()
        firsts[list(taken_from)] = list(taken_from.values())
        is_taken = np.arange(self.entry_count) >= firsts.repeat(np.diff(parts.part_starts))
        before = np.append(0, is_taken.cumsum())
        return Routes(
            plans, states, before[parts.starts], parts.symbols[is_taken], parts.rows[is_taken]
        ), before[parts.part_starts]

    def _note_refusals(
        self, routes: Routes, followed: Followed, part_starts: Integers, refused: dict[int, Problem]
    ) -> None:
        entries = np.flatnonzero(followed.outcomes == REFUSED)
        parts, firsts = np.unique(np.searchsorted(part_starts, entries, "right") - 1, return_index=True)
        for part, entry in zip(parts.tolist(), entries[firsts].tolist(), strict=True):
            following, row = (
                self.followers[self._sorted.part_followers[part]].following,
                int(routes.rows[entry]),
            )
            bad = following.refusal(self._group.batch, row, int(routes.symbols[entry]))
            refused[part] = bad.at_row(row - self._group.firsts[self._part_requests[part]])

    def _histories(
        self, routes: Routes, followed: Followed, steps_before: Integers, rows_before: Integers
    ) -> tuple[dict[str, HistoryWrite], Integers]:
        """Each follower's write, and how many rows each adds."""
        entries = followed.kept["entry"]
        if not len(entries):
            return {}, np.zeros(len(self.followers), np.int64)
        places = np.searchsorted(routes.starts, entries, "right") - 1
        steps = np.append(0, (followed.outcomes & STEPPED).cumsum())
        rows = np.empty(len(entries), row_type(TRACE_WIDTH, True))
        rows["step"] = steps_before[places] + steps[entries + 1] - steps[routes.starts[places]]
        rows["time"] = self._group.ticks.times[routes.rows[entries]]
        rows["as_of"], rows["trace"] = followed.kept["as_of"], followed.kept["trace"]
        added = np.bincount(places, minlength=len(self.followers))
        adding, packed, end = added.nonzero()[0], rows.tobytes(), 0
        capacities = self._all.slots["history_rows"][self._slots[adding]]
        histories = {}
        for place, count, before, capacity in np.stack(
            [adding, added[adding], rows_before[adding], capacities], 1
        ).tolist():
            start, end = end, end + count * rows.itemsize
            if capacity:
                name, ring = self._names[place], ring_for(capacity, TRACE_WIDTH, True)
                histories[name] = rows_added(name, ring, before, count, packed[start:end])
        return histories, added

    def _tally(
        self,
        counts: Integers,
        steps: list[int],
        skipped: Mapping[int, int],
        repeated: Mapping[int, dict[str, Any]],
        refused: Mapping[int, Problem],
    ) -> None:
        """`counts` and `steps` are by part."""
        names, numbers = self._part_names, self._part_requests
        tallies = self.tallies = {number: Tally() for number in self.requests}
        if len(tallies) == 1 and counts[0].all():
            tallies[numbers[0]].moved = dict(zip(names, steps, strict=True))
        else:
            for part in counts[0].nonzero()[0].tolist():
                tallies[numbers[part]].moved[names[part]] = steps[part]
        for part in counts[1].nonzero()[0].tolist():
            tallies[numbers[part]].late[names[part]] = int(counts[1, part])
        for part in counts[2].nonzero()[0].tolist():
            tallies[numbers[part]].unquoted[names[part]] = int(counts[2, part])
        for part, count in skipped.items():
            tallies[numbers[part]].skipped[names[part]] = count
        for part, problem in refused.items():
            tallies[numbers[part]].refused[names[part]] = problem.document()
            tallies[numbers[part]].is_key_reused |= isinstance(problem, KeyReused)
        again: dict[tuple[int, int], tuple[dict[str, Any], dict[str, int]]] = {}
        for part, details in repeated.items():
            again.setdefault((numbers[part], id(details)), (details, {}))[1][names[part]] = steps[part]
        for (number, _), (details, own_steps) in again.items():
            keys.tally_again(tallies[number], details, own_steps)
        new = self.requests
        if repeated or refused:
            new = [
                number for part, number in enumerate(numbers) if part not in repeated and part not in refused
            ]
        for number in new:
            tallies[number].has_new = True
