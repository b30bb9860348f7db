"""A draft's way into Redis: as a whole record, or as the pages of a follower that it changed."""

import functools
import struct

import numpy as np
import orjson

from tickstep.engine.contention import Contention
from tickstep.engine.documents import Contents, as_json, lineage_of, view_of
from tickstep.engine.draft import Draft
from tickstep.engine.follower import Follower, new_version
from tickstep.engine.followers import Followers
from tickstep.engine.journal import NO_RUN
from tickstep.engine.loader import OpenRecord
from tickstep.problems import Invalid
from tickstep.runtime import images
from tickstep.runtime.images import HEAD_WORDS, PAGES, ROWS, VERSION
from tickstep.runtime.state_layout import trimmed
from tickstep.store.commits import Verdict
from tickstep.store.connection import Argument
from tickstep.store.records import Record, View, new_token
from tickstep.store.shelves import ShelfCommit, description_field, head_field, sources_field
from tickstep.store.storage import Commit, Storage


async def write_record(
    storage: Storage, name: str, before: OpenRecord, draft: Draft, contention: Contention
) -> tuple[Verdict, OpenRecord]:
    after, old = before, before.record
    fields: list[Argument] = []
    if draft.is_change:
        runner, state = draft.runner, old.state if draft.state is None else trimmed(draft.state)
        if runner is before.runner:
            view, lineage = View(as_json(draft.document), old.view.config, old.view.warnings), old.lineage
        else:
            view, lineage = view_of(draft.document, runner), as_json(lineage_of(runner, draft.made_with))
            fields = [b"config", view.config, b"warnings", view.warnings, b"lineage", lineage]
        version, checksum = new_token().encode(), runner.layout.checksum(state)
        fields += (b"version", version, b"document", view.document, b"rows", b"%d" % draft.rows)
        fields += (b"state", state, b"checksum", b"%d" % checksum)
        record = Record(view, version, state, checksum, draft.rows, lineage, old.generation)
        after = OpenRecord.of(record, draft.document, runner, draft.made_with)
    commit = Commit(old.version, fields, draft.history, draft.keys, draft.steps_taken > 0)
    return await contention.attempt(functools.partial(storage.commit, name, commit)), after


async def write_follower(
    followers: Followers, before: Follower, draft: Draft, contention: Contention, now: int
) -> tuple[Verdict, Follower]:
    """The caller holds it, and puts it back afterwards."""
    name, shelves = before.name, followers.shelves
    has_new_sources = draft.sources != before.sources
    fields: list[Argument] = [sources_field(name), orjson.dumps(draft.sources)] if has_new_sources else []
    histories = {name: draft.history} if draft.history.rows or draft.history.mode == "replace" else {}
    if draft.runner is before.runner:
        after, old_pages, changes = before, 0, _seal(before, draft, has_new_sources, now)
        packed = images.packed(before.entry, changes.pages)
    else:
        after, old_pages = _laid_out_afresh(before, draft), int(before.committed[PAGES])
        await shelves.route(name, before.generation, set(after.routed).difference(before.routed))
        fields += [description_field(name), after.description]
        pages, count = after.paging.counted_pages(after.committed)
        head = head_field(name)
        packed = struct.pack(f"<B{len(head)}sqI", len(head), head, before.committed[VERSION], count) + pages
    changed = [name] if after is not before or len(changes.pages) else []
    commit = ShelfCommit(packed, changed, draft.keys, fields, histories, name, old_pages)
    followers.slots["run"][before.slot] = NO_RUN  # we may never hear what became of this commit
    verdict = await contention.attempt(functools.partial(shelves.commit, shelves.number_of(name), commit))
    if verdict.outcome == "done":
        if after is before:
            images.accept(before.entry, changes.pages)
            before.sources, before.is_worked_on = draft.sources, False
        else:
            followers.install(after)
        after.show(draft.document)
    return verdict, after


def _seal(follower: Follower, draft: Draft, is_forced: bool, now: int) -> images.Changes:
    if draft.state is None:
        follower.put_back()  # after a refusal
    elif not (isinstance(draft.state, np.ndarray) and np.may_share_memory(draft.state, follower.working)):
        follower.working[HEAD_WORDS:ROWS] = np.frombuffer(draft.state, np.int64)
    follower.is_worked_on, follower.next_sources = True, draft.sources
    added = np.array([[draft.steps_taken], [draft.rows - follower.rows]])
    changes = images.seal(follower.entry, added[0], added[1], np.array([is_forced]), new_version(), now)
    if not changes.is_finite[0]:
        raise Invalid("these data would make the estimator's numbers infinite or undefined")
    return changes


def _laid_out_afresh(before: Follower, draft: Draft) -> Follower:
    assert draft.state is not None
    document = draft.document
    contents = Contents(
        draft.runner,
        draft.state,
        draft.step,
        document["updated_at"],
        draft.sources,
        b"",
        document["config_version"],
        draft.made_with,
    )
    return Follower.of(
        before.name, before.generation, contents, before.routed, before.old_keys_until, draft.rows
    )
