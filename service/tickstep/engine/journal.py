"""A shelf's journal, as the process that writes it knows it.

Redis's time goes by the number of pages that it writes, and ticks write the same few over and over. So a
process that has a shelf to itself adds all those of a commit as one *entry*, and now and then writes the
newest of each in its place. Any other script that needs those pages first puts the entries in place itself.

Each commit of ticks leaves a token. A *run* is our commits that each found the token of the one before, so
that nobody else wrote in between. A follower that was checked once in a run needs no check again in it.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from tickstep.runtime import images
from tickstep.runtime.kind import Integers
from tickstep.store.commits import Verdict
from tickstep.store.shelves import Journalling, Shelves

NO_RUN = 0
_RUNS = itertools.count(NO_RUN + 1)
# An entry is in vain if another process has written, so we wait to see whether any does.
_COMMITS_BEFORE_ENTRIES = 4
_FEWEST_FOLLOWERS = 16  # fewer are written as quickly in place
# These bound how long Redis is busy when a script has to put the entries in place.
_MOST_ENTRIES, _MOST_PAGES = 256, 40_000


class Journal:
    def __init__(self, shelves: Shelves, shelf: int) -> None:
        self._shelves = shelves
        self._shelf = shelf
        self.token = b""
        self.next_token = b""  # of the commit in flight
        self.run = next(_RUNS)
        self._commits_in_run = 0
        self._pages: list[Integers] = []  # of each entry, as in `images.Changes` but by slot
        self._page_count = 0
        self._epoch = -1

    @property
    def has_entries(self) -> bool:
        return bool(self._pages)

    @property
    def is_full(self) -> bool:
        return len(self._pages) >= _MOST_ENTRIES or self._page_count >= _MOST_PAGES

    def pack(
        self, entries: NDArray[np.void], runs: Integers, pages: Integers
    ) -> tuple[bytes, Journalling, Integers]:
        """What to write in place, what to ask of the journal, and the pages that its new entry has."""
        self.next_token = self._shelves.new_token()
        is_worthwhile = len(pages) and (self.has_entries or len(entries) >= _FEWEST_FOLLOWERS)
        if not (is_worthwhile and self._commits_in_run >= _COMMITS_BEFORE_ENTRIES):
            return images.packed(entries, pages), Journalling(self.token, self.next_token, b""), pages[:0]
        of_ticks, others = images.split_by_pace(entries, pages)
        entry = images.packed(entries, of_ticks, np.zeros(len(entries), np.bool_))
        asked = Journalling(self.token, self.next_token, entry)
        return images.packed(entries, others, runs != self.run), asked, of_ticks

    def note(self, verdict: Verdict, slots: Integers, pages: Integers, epoch: int) -> None:
        """The commit is in Redis. `pages` are from `pack`."""
        if not verdict.is_unbroken:
            self.end_run()
        self.token, self._commits_in_run = self.next_token, self._commits_in_run + 1
        if verdict.entries <= bool(len(pages)):  # the earlier ones have been put in place
            self._pages, self._page_count, self._epoch = [], 0, epoch
        if len(pages):
            pages[:, 0] = slots[pages[:, 0]]
            self._pages.append(pages)
            self._page_count += len(pages)

    def end_run(self) -> None:
        """Another process has written, or we do not know what became of a commit."""
        self.token, self.run, self._commits_in_run = b"", next(_RUNS), 0

    async def checkpoint(self, entries: NDArray[np.void], epoch: int) -> None:
        """For the one task that routes ticks, between two commits. `entries` are all the followers'."""
        pages, self._pages, self._page_count = self._pages, [], 0
        token, merged = b"", b""
        if epoch == self._epoch:
            token, merged = self.token, images.packed_as_committed(entries, np.concatenate(pages))
        self._epoch = -1  # if this fails, Redis has entries that our next merge would miss
        await self._shelves.checkpoint(self._shelf, token, merged)
