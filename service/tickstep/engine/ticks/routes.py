"""Which followers each tick goes to. What is cached is checked against Redis for each group, so a new
estimator misses no later tick."""

import asyncio
import itertools
import weakref
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tickstep.engine.follower import Follower
from tickstep.engine.followers import Followers
from tickstep.engine.loader import Loader
from tickstep.engine.ticks.requests import TickGroup
from tickstep.runtime.kind import Integers
from tickstep.runtime.routing import NOT_YET, Table
from tickstep.store.records import NotFound, Unreadable
from tickstep.store.shelves import EVERY_SYMBOL

_NOWHERE, _UNKNOWN = 0, -1
# Then all are forgotten, since a feed may send any number of symbols that nobody follows.
_MOST_ROUTES = 500_000
_LOADED_AT_ONCE = 256


class Routing(NamedTuple):
    routes: Integers  # of each tick
    table: Table
    epoch: int  # of the followers


class Routes:
    def __init__(self, followers: Followers, loader: Loader) -> None:
        self._followers = followers
        self._loader = loader
        self._versions: dict[int, bytes | None] = {}
        self._names: dict[int, dict[str, list[str]]] = {}  # by shelf and symbol
        self._named: weakref.WeakSet[Follower] = weakref.WeakSet()  # in `_names`, under all their symbols
        self.unchecked_version = b""
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._epoch = self._followers.epoch
        self._routes: dict[str | None, int] = {None: _NOWHERE}
        self._starts, self._slots, self._symbols = array("q", [0, 0]), array("q"), array("q")
        self._shelves = array("q", [-1])  # that each route is stored on
        self._is_followed = array("b", [True])
        # Symbols with a follower that we could not load: they are looked up again.
        self._passing: list[str] = []
        self._table: tuple[Table, Integers, Integers] | None = None
        self.unreadable: dict[int, dict[str, Unreadable]] = {}  # by route

    async def find(self, group: TickGroup, *, may_leave_unchecked: bool) -> Routing:
        """It also tells each request which of its symbols nobody follows.

        Where one commit is sure to follow, that can check the routes itself: see `unchecked_version`.
        """
        await self._followers.shelves.open()
        for symbol in self._passing:
            self._routes.pop(symbol, None)
        self._passing, self.unreadable = [], {}
        if len(self._starts) > _MOST_ROUTES:
            self._names.clear()
            self._start_afresh()
        named = {
            symbol for each in group.closes.values() for symbol in ([EVERY_SYMBOL] if each is None else each)
        }
        routes = self._known(group.symbols)
        new = {group.symbols[row] or "" for row in np.flatnonzero(routes == _UNKNOWN).tolist()} | named
        is_left = may_leave_unchecked and not new and self._leads_to_one_commit(routes)
        self.unchecked_version = (self._versions.get(0) or b"") if is_left else b""
        if not self.unchecked_version:
            await self._check_versions(routes, new)
        while True:
            if self._epoch != self._followers.epoch:
                self._start_afresh()
            if new or len(self._routes) == 1:
                routes = self._known(group.symbols)
                new = {group.symbols[row] or "" for row in np.flatnonzero(routes == _UNKNOWN).tolist()}
                new |= named - self._routes.keys()
            if not new:
                break
            await self._add(sorted(new))
        for row, symbols in group.closes.items():
            routes[row] = self._add_close([EVERY_SYMBOL] if symbols is None else symbols)
        table, _, is_followed = self._arrays()
        self._note_unfollowed(group, np.flatnonzero(is_followed[routes] == 0).tolist())
        return Routing(routes, table, self._epoch)

    def _leads_to_one_commit(self, routes: Integers) -> bool:
        if len(self._followers.shelves.tags) > 1 or self._epoch != self._followers.epoch or not len(routes):
            return False
        return bool(self._starts[routes[0] + 1] > self._starts[routes[0]])

    def _known(self, symbols: list[str | None]) -> Integers:
        return np.fromiter(map(self._routes.get, symbols, itertools.repeat(_UNKNOWN)), np.int64, len(symbols))

    def _arrays(self) -> tuple[Table, Integers, Integers]:
        if self._table is None:
            starts, slots, symbols, shelves, is_followed = (
                np.array(each, np.int64)
                for each in (self._starts, self._slots, self._symbols, self._shelves, self._is_followed)
            )
            self._table = Table(starts, slots, symbols), shelves, is_followed
        return self._table

    async def _check_versions(self, routes: Integers, new: Iterable[str]) -> None:
        """Only of the shelves that these symbols are routed on, so no primary is in the way of every
        request."""
        shelves = self._followers.shelves
        touched = [0]
        if len(shelves.tags) > 1:
            known = np.unique(self._arrays()[1][routes[routes > _NOWHERE]]).tolist()
            touched = sorted({*known, *map(shelves.number_of, new)})
        for shelf, version in zip(touched, await shelves.routes_versions(touched), strict=True):
            if self._versions.get(shelf, b"") != version:
                self._versions[shelf], self._names[shelf] = version, {}
                self._start_afresh()

    async def _add(self, symbols: list[str]) -> None:
        shelves, held = self._followers.shelves, self._followers.by_name
        homes = [shelves.number_of(symbol) for symbol in symbols]
        known = [self._names.setdefault(shelf, {}) for shelf in homes]
        unread = [at for at, symbol in enumerate(symbols) if symbol not in known[at]]
        for at, read in zip(unread, await shelves.followers([symbols[at] for at in unread]), strict=True):
            known[at][symbols[at]] = read
        reached = {name for at, symbol in enumerate(symbols) for name in known[at][symbol]}
        faults = await self._load(reached - held.keys())
        if self._epoch != self._followers.epoch:
            return
        if self._complete_names(held[name] for name in reached & held.keys()):
            self._start_afresh()
            return
        for symbol, shelf, names in zip(symbols, homes, known, strict=True):
            found = [held[name] for name in names[symbol] if name in held]
            places = [
                0 if symbol == EVERY_SYMBOL else each.following.places.get(symbol, NOT_YET) for each in found
            ]
            unreadable = {name: faults[name] for name in names[symbol] if name in faults}
            is_followed = bool(unreadable) or any(place != NOT_YET for place in places)
            route = self._routes[symbol] = self._new_route(
                [each.slot for each in found], places, shelf, is_followed
            )
            if len(found) < len(names[symbol]):
                self._passing.append(symbol)
                self.unreadable[route] = unreadable

    def _complete_names(self, followers: Iterable[Follower]) -> bool:
        """One that was read after the routes were checked may have gained a symbol in between, and must not
        get only part of its ticks. Returns whether any had."""
        has_grown = False
        for follower in itertools.filterfalse(self._named.__contains__, followers):
            self._named.add(follower)
            for symbol in follower.following.symbols:
                names = self._names.get(self._followers.shelves.number_of(symbol), {}).get(symbol)
                if names is not None and follower.name not in names:
                    names.append(follower.name)
                    has_grown = True
        return has_grown

    async def _load(self, names: set[str]) -> dict[str, Unreadable]:
        faults: dict[str, Unreadable] = {}
        ordered = sorted(names)
        for start in range(0, len(ordered), _LOADED_AT_ONCE):
            some = ordered[start : start + _LOADED_AT_ONCE]
            marks = await asyncio.gather(*map(self._loader.is_on_shelf, some), return_exceptions=True)
            for name, mark in zip(some, marks, strict=True):
                if isinstance(mark, Unreadable):
                    faults[name] = mark
                elif isinstance(mark, BaseException) and not isinstance(mark, NotFound):
                    raise mark
            faults |= await self._followers.load(
                [name for name, mark in zip(some, marks, strict=True) if mark is True]
            )
        return faults

    def _add_close(self, symbols: list[str]) -> int:
        """Each follower of any of them closes once."""
        if len(symbols) == 1:
            return self._routes[symbols[0]]
        places: dict[int, int] = {}
        unreadable: dict[str, Unreadable] = {}
        for route in map(self._routes.__getitem__, symbols):
            unreadable |= self.unreadable.get(route, {})
            for at in range(self._starts[route], self._starts[route + 1]):
                places[self._slots[at]] = max(self._symbols[at], places.get(self._slots[at], NOT_YET))
        route = self._new_route(list(places), list(places.values()), -1, True)
        self.unreadable[route] = unreadable
        return route

    def _new_route(self, slots: list[int], places: list[int], shelf: int, is_followed: bool) -> int:
        self._slots.extend(slots)
        self._symbols.extend(places)
        self._starts.append(len(self._slots))
        self._shelves.append(shelf)
        self._is_followed.append(is_followed)
        self._table = None
        return len(self._shelves) - 1

    def _note_unfollowed(self, group: TickGroup, rows: list[int]) -> None:
        found: dict[int, dict[str, None]] = {}
        named = [(row, group.symbols[row]) for row in rows]
        named += [
            (row, symbol)
            for row, each in group.closes.items()
            for symbol in each or ()
            if not self._is_followed[self._routes[symbol]]
        ]
        for row, symbol in named:
            if symbol is not None:
                found.setdefault(group.request_of[row], {})[symbol] = None
        for number, request in enumerate(group.requests):
            request.unfollowed = list(found.get(number, ()))
