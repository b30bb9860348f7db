"""One follower as a process holds it: its image as committed, and a copy to work on."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import orjson

from tickstep.engine.documents import Contents, as_json, document_of, lineage_of
from tickstep.engine.history import ring_of
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.runtime.images import (
    EDIT_STAMP,
    FOLLOWER,
    HEAD_WORDS,
    PERIOD_STAMP,
    ROWS,
    STEP,
    UPDATED,
    VERSION,
    undo,
)
from tickstep.runtime.kind import Integers
from tickstep.runtime.runner import Buffer, Runner
from tickstep.runtime.times import format_time, read_times
from tickstep.store.placement import Shelved
from tickstep.store.records import View, new_token
from tickstep.store.shelves import head_field

UNKNOWN_STAMPS = bytes(24)


def new_version() -> int:
    """Random and never 0, like a record's."""
    return int(new_token(), 16) >> 1 | 1


class Follower:
    def __init__(
        self, name: str, description: bytes, runner: Runner, committed: Integers | None = None
    ) -> None:
        assert runner.paging is not None
        assert runner.estimator.following is not None
        described = orjson.loads(description)
        self.name = name
        self.description = description
        self.runner = runner
        self.paging = runner.paging
        self.following = runner.estimator.following
        self.generation: str = described["generation"]
        self.made_with: str | None = described.get("made_with")
        self.config_version: int = described["config_version"]
        self.routed: list[str] = described["routed"]  # every symbol that it has ever followed
        self.old_keys_until: int = described.get("old_keys_until", 0)  # in epoch seconds
        self.committed = np.zeros(self.paging.words, np.int64) if committed is None else committed
        self.working = self.committed.copy()
        self.sources: dict[str, int] = {}
        self.next_sources: dict[str, int] | None = None  # of the commit in flight
        self.slot = -1
        self.entry = np.zeros(1, FOLLOWER)
        self._head_field = np.frombuffer(head_field(name), np.uint8)
        self.paging.describe(
            self.entry[0], self.following.plan, self.committed, self.working, self._head_field
        )
        self._config: tuple[bytes, bytes] | None = None
        self._shown: tuple[int, View] | None = None
        self.is_worked_on = False

    @classmethod
    def described_by(cls, name: str, description: bytes, limits: Limits) -> Self:
        """With an image of zeros, for its pages to be read into."""
        described = orjson.loads(description)
        former = dict(described.get("former", ()))
        return cls(name, description, runner_for(described["config"], limits, is_stored=True, former=former))

    @classmethod
    def of(
        cls,
        name: str,
        generation: str,
        contents: Contents,
        routed: Sequence[str] = (),
        old_keys_until: int = 0,
        rows: int | None = None,
    ) -> Self:
        """`rows` is how many were ever written, if its history is to stay as it lies."""
        runner = contents.runner
        assert runner.paging is not None
        assert runner.estimator.following is not None
        described = {
            "generation": generation,
            "config_version": contents.config_version,
            "config": runner.config,
            "routed": sorted({*routed, *runner.estimator.following.symbols}),
            **lineage_of(runner, contents.made_with),
            **({"old_keys_until": old_keys_until} if old_keys_until else {}),
        }
        updated = int(read_times([contents.updated_at], 0, may_be_ahead=True).nanoseconds[0])
        rows = len(contents.rows) // ring_of(runner).row_bytes if rows is None else rows
        image = runner.paging.image(contents.state, new_version(), contents.step, updated, rows)
        follower = cls(name, as_json(described), runner, image)
        follower.sources = contents.sources
        return follower

    def shelved(self) -> Shelved:
        pages = self.paging.counted_pages(self.committed)[0]
        return Shelved(
            self.generation, self.following.symbols, pages, self.description, orjson.dumps(self.sources)
        )

    @property
    def stamps(self) -> bytes:
        return self.committed[[VERSION, PERIOD_STAMP, EDIT_STAMP]].tobytes()

    @property
    def state(self) -> Buffer:
        return self.committed[HEAD_WORDS:ROWS].view(np.uint8)

    @property
    def rows(self) -> int:
        return int(self.committed[ROWS])

    @property
    def brief(self) -> dict[str, Any]:
        """The part of its document that costs nothing to make."""
        step, updated = self.committed[STEP].item(), self.committed[UPDATED].item()
        return {
            "name": self.name,
            "kind": self.runner.kind.name,
            "generation": self.generation,
            "step": step,
            "updated_at": format_time(updated),
            "estimate": None,
            "sources": self.sources,
            "config_version": self.config_version,
        }

    @property
    def document(self) -> dict[str, Any]:
        brief = self.brief
        contents = Contents(
            self.runner,
            self.state,
            brief["step"],
            brief["updated_at"],
            self.sources,
            b"",
            self.config_version,
        )
        return document_of(self.name, self.generation, contents)

    @property
    def view(self) -> View:
        """Made when it is asked for, since most ticks are never looked at."""
        if self._shown is None or self._shown[0] != self.committed[VERSION]:
            self.show(self.document)
        assert self._shown is not None
        return self._shown[1]

    def show(self, document: dict[str, Any]) -> None:
        """That is its document at the committed version."""
        self._config = self._config or (as_json(self.runner.config), as_json(self.runner.warnings))
        self._shown = self.committed[VERSION].item(), View(as_json(document), *self._config)

    def writable(self) -> Buffer:
        self.put_back()
        self.is_worked_on = True
        return self.working[HEAD_WORDS:ROWS].view(np.uint8)

    def put_back(self) -> None:
        """Undo what was done through `writable`."""
        if self.is_worked_on:
            undo(self.entry)
        self.is_worked_on, self.next_sources = False, None

    def as_landed(self) -> Self:
        """For a reader that finds our commit in Redis before we have heard so."""
        landed = copy.copy(self)
        landed.committed, landed.sources = (
            self.working,
            self.sources if self.next_sources is None else self.next_sources,
        )
        return landed
