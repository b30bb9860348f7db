"""Creating, replacing and deleting. A name is either a whole record, or a *marker* and a follower on a shelf.

In a cluster those two cannot change in one script. So the record decides: a follower counts only while its
name's record is a marker, and a marker with no follower is no estimator. Each change takes effect in one
script, which is refused if what we read before has changed. What a crash leaves behind counts for nothing.
"""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import orjson

from tickstep.problems import Invalid, quoted
from tickstep.store import keys
from tickstep.store.catalog import Catalog
from tickstep.store.connection import Argument, Refused, Unavailable
from tickstep.store.nodes import Nodes, Script, WrongType
from tickstep.store.records import FORMAT, NewerFormat, NotFound, Record, foreign_key, new_token
from tickstep.store.shelves import EVERY_SYMBOL, Shelves, description_field, sources_field

_PUT, _DELETE, _REPLY = map(Script, ("put", "delete", "reply"))
_SHELF_PUT = Script("for_shelves", "shelf_put")
_KEY_SECONDS, _KEYS_PER_CALL = 3600, 2000


class Attempt(NamedTuple):
    """A create, restore or delete under an idempotency key."""

    key: str
    fingerprint: str  # of all that was asked


class Placed(NamedTuple):
    outcome: Literal["created", "replaced", "exists", "deleted", "missing"]
    document: bytes  # with the config. For a repeat, both are the first attempt's.


class Shelved(NamedTuple):
    """A whole follower."""

    generation: str
    symbols: Sequence[str]
    pages: bytes
    description: bytes  # JSON, with `generation`, and the symbols that are `routed` to it
    sources: bytes


class KeyReused(Invalid):
    def __init__(self, key: str) -> None:
        super().__init__(f"key: {quoted(key)} was already used for another body")


class _Place(NamedTuple):
    """What stood under a name when we looked."""

    placement: bytes  # a token of the follower on the shelf, if any
    is_record: bool
    is_marker: bool
    generation: bytes  # of the record or the marker

    @property
    def is_taken(self) -> bool:
        return self.is_record or (self.is_marker and bool(self.placement))


class Placement:
    def __init__(self, nodes: Nodes, catalog: Catalog, shelves: Shelves) -> None:
        self._nodes = nodes
        self._catalog = catalog
        self._shelves = shelves

    async def put(
        self,
        name: str,
        what: Record | Shelved,
        rows: bytes,
        document: bytes,
        replace: bool,
        attempt: Attempt | None,
    ) -> Placed:
        entries = name, what.generation, what.symbols if isinstance(what, Shelved) else ()
        is_listed, placed = False, None
        try:
            while placed is None:
                place = await self._look(name)
                if placed := await self._earlier(name, attempt):
                    break
                if place.is_taken and not replace:
                    placed = Placed("exists", b"")
                    break
                if not is_listed:
                    is_listed = True
                    await self.enlist(*entries)
                wanted = Placed("replaced" if place.is_taken else "created", document)
                if isinstance(what, Shelved):
                    placed = await self._put_follower(name, place, what, rows, wanted, attempt)
                else:
                    fields = what.fields() | ({"replaced": place.placement} if place.placement else {})
                    placed = await self._put_record(name, place, fields, rows, wanted, attempt)
                    if placed and place.placement:
                        await self._tidy_shelf(name, place.placement)
        except Refused:
            # Unlike silence, a refusal leaves no write on its way, so what stands now is the outcome.
            with contextlib.suppress(Unavailable):
                place = await self._look(name)
                if is_listed and what.generation.encode() not in (place.placement, place.generation):
                    await self._unlist(*entries)
            raise
        if is_listed and placed.document != document:
            await self._unlist(*entries)
        return placed

    async def delete(self, name: str, attempt: Attempt | None) -> None:
        placed = None
        while placed is None:
            place = await self._look(name)
            if placed := await self._earlier(name, attempt):
                break
            wanted = Placed("deleted" if place.is_taken else "missing", b"")
            if place.is_marker:
                placed = await self._change_shelf(name, place.placement, None, b"", wanted, attempt)
                if placed and place.placement:
                    with contextlib.suppress(Unavailable):
                        await self._delete_record(name, place, Placed("deleted", b""), None)
            else:
                placed = await self._delete_record(name, place, wanted, attempt)
        if placed.outcome == "missing":
            raise NotFound(name)

    async def shelve(self, name: str, placement: bytes, old: Record, what: Shelved, rows: bytes) -> None:
        """Move a format 1 record onto its shelf, unless it has changed. Read `placement` before the record.

        The copy is known by the record's version, so a process that is late cannot put it there again.
        """
        if placement != old.version and not await self._change_shelf(
            name, placement, what, rows, None, None, old.version
        ):
            return
        # It keeps its place in format 1's routes, where that release finds it, and refuses it.
        marker = self._marker() | {"symbols": orjson.dumps(what.symbols)}
        await self._run_put(
            name, ("version", old.version), marker | {"generation": what.generation}, b"", None, None
        )

    async def carry_keys(self, name: str) -> bool:
        """Copy a record's idempotency keys to its shelf, to last their hour there. Returns whether it has
        any."""
        source, target = keys.seen_keys(name), keys.shelved(self._shelves.tag_of(name), name)[3]
        cursor, has_any = None, False
        while cursor != b"0":
            cursor, pairs = await self._nodes.call(
                source, "HSCAN", source, cursor or 0, "COUNT", _KEYS_PER_CALL
            )
            if pairs:
                await self._nodes.call(target, "HSET", target, *pairs, is_write=True)
                await self._nodes.call(target, "EXPIRE", target, _KEY_SECONDS, is_write=True)
                has_any = True
        return has_any

    async def placement_of(self, name: str) -> bytes:
        pages = keys.pages(self._shelves.tag_of(name))
        return await self._nodes.call(pages, "HGET", pages, f"{name} p") or b""

    async def enlist(self, name: str, generation: str, symbols: Sequence[str]) -> None:
        try:
            if symbols:
                await self._shelves.store_count()
                await self._shelves.route(name, generation, [EVERY_SYMBOL, *symbols])
            await self._catalog.add(name, generation)
        except WrongType:
            raise foreign_key(name) from None

    async def _look(self, name: str) -> _Place:
        await self._shelves.open()
        placement, key = await self.placement_of(name), keys.record(name)
        fields = ("format", "generation", "shelved", "document", "replaced")
        try:
            stored = await self._nodes.call(key, "HMGET", key, *fields)
        except WrongType:
            return _Place(placement, True, False, b"")
        if (stored[0] or b"").isdigit() and int(stored[0]) > FORMAT:
            raise NewerFormat(name, int(stored[0]))
        if placement and placement == stored[4]:  # a restore was cut short, and this may be its retry
            await self._tidy_shelf(name, placement)
            return await self._look(name)
        return _Place(placement, any(stored) and not stored[2], bool(stored[2]), stored[1] or b"")

    async def _earlier(self, name: str, attempt: Attempt | None) -> Placed | None:
        """The reply is kept by the script that took effect, which may be either."""
        if attempt is None:
            return None
        for key in (
            keys.reply(name, attempt.key),
            keys.shelved_reply(self._shelves.tag_of(name), name, attempt.key),
        ):
            if reply := await self._nodes.run(_REPLY, [key], attempt.fingerprint, is_write=True):
                return _placed(reply, None, attempt)
        return None

    def _marker(self) -> dict[str, Argument]:
        return {"format": FORMAT, "shelved": 1, "generation": new_token()}

    async def _put_follower(
        self, name: str, place: _Place, what: Shelved, rows: bytes, wanted: Placed, attempt: Attempt | None
    ) -> Placed | None:
        if place.is_record:
            if not await self._change_shelf(name, place.placement, what, rows, None, None):
                return None
            return await self._put_record(name, place, self._marker(), b"", wanted, attempt)
        if place.placement and not place.is_marker:  # left by a crash, and a marker would bring it back
            await self._change_shelf(name, place.placement, None, b"", None, None)
            return None
        # A new marker, so that a delete that is under way does not take it away from under us.
        if not await self._run_put(name, ("generation", place.generation), self._marker(), b"", None, None):
            return None
        return await self._change_shelf(name, place.placement, what, rows, wanted, attempt)

    async def _put_record(
        self,
        name: str,
        place: _Place,
        fields: Mapping[str, Argument],
        rows: bytes,
        wanted: Placed,
        attempt: Attempt | None,
    ) -> Placed | None:
        reply = await self._run_put(name, ("generation", place.generation), fields, rows, wanted, attempt)
        if reply and reply[0] == b"done":
            await self._unlist_record(name, *reply[1:])
        return _placed(reply, wanted, attempt)

    async def _run_put(
        self,
        name: str,
        guard: tuple[str, bytes],
        fields: Mapping[str, Argument],
        rows: bytes,
        wanted: Placed | None,
        attempt: Attempt | None,
    ) -> Any:
        """None on a conflict."""
        arguments = (
            *guard,
            rows,
            keys.channel(name),
            *_kept(wanted, attempt),
            *itertools.chain(*fields.items()),
        )
        reply = await self._nodes.run(_PUT, _keys_for(name, attempt), *arguments, is_write=True)
        return None if reply[0] == b"conflict" else reply

    async def _delete_record(
        self, name: str, place: _Place, wanted: Placed, attempt: Attempt | None
    ) -> Placed | None:
        news = b"deleted " + place.generation if place.is_record else b""
        arguments = (place.generation, keys.channel(name), news, *_kept(wanted, attempt))
        reply = await self._nodes.run(_DELETE, _keys_for(name, attempt), *arguments, is_write=True)
        if reply[0] == b"done":
            await self._unlist_record(name, *reply[1:])
        return _placed(reply, wanted, attempt)

    async def _change_shelf(
        self,
        name: str,
        expected: bytes,
        what: Shelved | None,
        rows: bytes,
        wanted: Placed | None,
        attempt: Attempt | None,
        origin: bytes | None = None,
    ) -> Placed | None:
        """None on a conflict. Without `wanted` it is not what takes effect, so nobody is told."""
        tag, fields, news = self._shelves.tag_of(name), [], "changed" if wanted else ""
        if what:
            fields = [f"{name} p", origin or what.generation, description_field(name), what.description]
            fields += [sources_field(name), what.sources]
        elif wanted and wanted.outcome == "deleted":
            news = "deleted"
        reply = await self._nodes.run(
            _SHELF_PUT,
            [
                keys.pages(tag),
                *keys.shelved(tag, name),
                *([keys.shelved_reply(tag, name, attempt.key)] if attempt else []),
            ],
            name,
            expected,
            what.pages if what else b"",
            rows,
            keys.channel(name),
            news,
            *_kept(wanted, attempt),
            int(origin is not None),
            *fields,
            is_write=True,
        )
        if reply[0] == b"done" and reply[1]:
            with contextlib.suppress(
                ValueError, TypeError, KeyError
            ):  # a damaged one may not say its entries
                old = orjson.loads(reply[1])
                if what is None or old["generation"] != what.generation:
                    await self._unlist(name, old["generation"], old["routed"], is_follower=wanted is not None)
        return _placed(reply, wanted or Placed("created", b""), attempt)

    async def _tidy_shelf(self, name: str, placement: bytes) -> None:
        """After a record has taken the name. Until this is done, processes that know the follower feed it."""
        await self._change_shelf(name, placement, None, b"", Placed("replaced", b""), None)

    async def _unlist_record(self, name: str, generation: bytes, symbols: bytes) -> None:
        with contextlib.suppress(Unavailable, ValueError, TypeError):
            await self._catalog.remove(name, generation.decode(), orjson.loads(symbols or b"[]"))

    async def _unlist(
        self, name: str, generation: str, symbols: Sequence[str], is_follower: bool = True
    ) -> None:
        # The deed is done, and an entry left behind harms nothing. A mere copy shares its record's entries.
        with contextlib.suppress(Unavailable):
            if is_follower:
                await self._catalog.remove(name, generation, [])
                await self._shelves.route(
                    name, generation, [EVERY_SYMBOL, *symbols] if symbols else [], is_added=False
                )


def _keys_for(name: str, attempt: Attempt | None) -> list[str]:
    return [*keys.all_of(name), *([keys.reply(name, attempt.key)] if attempt else [])]


def _kept(wanted: Placed | None, attempt: Attempt | None) -> tuple[Argument, ...]:
    return (attempt.fingerprint, *wanted) if attempt and wanted else ("", "", "")


def _placed(reply: Any, wanted: Placed | None, attempt: Attempt | None) -> Placed | None:
    if not reply or reply[0] == b"conflict":
        return None
    if reply[0] == b"reused" and attempt:
        raise KeyReused(attempt.key)
    return Placed(reply[1].decode(), reply[2]) if reply[0] == b"repeat" else wanted
