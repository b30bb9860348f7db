"""A follower as it is stored: an *image* of words, cut into pages, of which a commit writes those that
changed.

    head | the state | tail

Page 0 is the head with the start of the state, and page 1 is the tail. A process keeps each image twice: as
committed, and as worked on. Comparing the two finds what to write, and what to undo.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.approximation.addresses import address_of, array_at
from tickstep.approximation.compiling import kernel, piece
from tickstep.runtime.following import EACH_PERIOD, EACH_TICK, ON_EDIT, Following
from tickstep.runtime.kind import Integers
from tickstep.runtime.state_layout import EXPONENT, StateLayout

# The version is new at each commit. The checksum covers the state and its layout.
VERSION, STEP, UPDATED, CHECKSUM = range(HEAD_WORDS := 4)
# From the end. Each stamp is the version that last changed a zone of that pace, and each count is of the
# pages up to the end of those zones. With them, a script in Redis tells what a process that is behind must
# read.
ROWS, PERIOD_STAMP, EDIT_STAMP, TICK_PAGES, PERIOD_PAGES, PAGES = range(-(TAIL_WORDS := 6), 0)

_HEAD_PAGE, _TAIL_PAGE = 0, 1
_START, _END, _PAGE_WORDS, _FIRST_PAGE, _PACE, _IS_LED = range(_ZONE_WORDS := 6)
_BLOCK_WORDS = 64  # compared at once, before looking at small pages one by one
_MIXER = np.uint64(0x9E3779B97F4A7C15)

FOLLOWER = np.dtype(
    [
        (name, "i8")
        for name in (
            "plan",
            "committed",
            "working",
            "words",
            "zones",
            "zone_count",
            "is_float",
            "edits",
            "name",
            "name_bytes",
        )
    ]
)
"""Where kernels find a follower. All but the counts and `edits`, the index of that word, are addresses."""


class Paging:
    """How the images of one layout are cut."""

    def __init__(self, layout: StateLayout, following: Following) -> None:
        starts = tuple(
            sorted((HEAD_WORDS + layout.parts[part][2] // 8, *zone) for part, zone in following.zones.items())
        )
        self.words = HEAD_WORDS + layout.size // 8 + TAIL_WORDS
        self.edits = HEAD_WORDS + layout.parts["edits"][2] // 8
        self.zones, self._page_counts = _zones(starts, self.words)
        self._layout = layout

    def image(self, state: Any, version: int, step: int, updated: int, rows: int) -> Integers:
        image = np.empty(self.words, np.int64)
        image[HEAD_WORDS:ROWS] = np.frombuffer(state, np.int64)
        image[:HEAD_WORDS] = version, step, updated, self.checksum(image)
        image[ROWS:] = rows, version, version, *self._page_counts
        return image

    def checksum(self, image: Integers) -> int:
        return int(_checksum(image, self._layout.signature))

    def describe(
        self, entry: Any, plan: int, committed: Integers, working: Integers, name: NDArray[np.uint8]
    ) -> None:
        """Fill in a FOLLOWER."""
        entry["plan"], entry["words"], entry["edits"] = plan, self.words, self.edits
        entry["committed"], entry["working"] = address_of(committed), address_of(working)
        entry["zones"], entry["zone_count"] = address_of(self.zones), len(self.zones)
        entry["is_float"] = address_of(self._layout.is_float)
        entry["name"], entry["name_bytes"] = address_of(name), len(name)

    def counted_pages(self, image: Integers) -> tuple[bytes, int]:
        """Those that are not all zeros, each as its number, its length in bytes and its words. And how
        many."""
        pages, count = _all_pages(image, self.zones)
        return pages.tobytes(), count

    def read_pages(self, image: Integers, pages: bytes, pace: int) -> bool:
        """Make the image's zones of that pace or faster those pages. Returns whether they fit it."""
        return _read_pages(image, self.zones, np.frombuffer(pages, np.uint8), pace)


@functools.lru_cache(maxsize=256)
def _zones(starts: tuple[tuple[int, int, int, bool], ...], words: int) -> tuple[Integers, list[int]]:
    rows = [
        (0, starts[0][0], starts[0][0], _HEAD_PAGE, EACH_TICK, False),
        (words + ROWS, words, TAIL_WORDS, _TAIL_PAGE, EACH_TICK, False),
    ]
    counts, pages = [2, 2, 2], 2
    for (start, page_bytes, pace, is_led), end in zip(
        starts, [*(each[0] for each in starts[1:]), words + ROWS], strict=True
    ):
        rows.append((start, end, page_bytes // 8, pages, pace, is_led))
        pages += -(-(end - start) // (page_bytes // 8))
        counts[pace:] = [pages] * (len(counts) - pace)
    return np.array(rows, np.int64), counts


class Changes(NamedTuple):
    """What a commit does to some followers."""

    pages: Integers  # rows of the follower's place, the page's number, its first word and its count of words
    is_finite: NDArray[np.bool_]  # of each follower


def seal(
    followers: NDArray[np.void],
    steps: Integers,
    rows: Integers,
    is_forced: NDArray[np.bool_],
    version: int,
    now: int,
) -> Changes:
    """Find what has changed in each working image, and bring its head and tail up to date.

    `steps` and `rows` are how many each has added. One that `is_forced` gets the new version in any case.
    """
    is_finite = np.ones(len(followers), np.bool_)
    return Changes(_seal(followers, steps, rows, is_forced, version, now, is_finite), is_finite)


def packed(
    followers: NDArray[np.void], pages: Integers, is_checked: NDArray[np.bool_] | None = None
) -> bytes:
    """For each follower: its stored name after its length, its committed version, and its counted pages.

    One that is not to be checked has 0 for a version, and is left out if it has no pages.
    """
    is_checked = np.ones(len(followers), np.bool_) if is_checked is None else is_checked
    return _packed(followers, pages, is_checked).tobytes()


def packed_as_committed(followers: NDArray[np.void], pages: Integers) -> bytes:
    """`pages` may repeat, and be in any order."""
    _, firsts = np.unique(pages[:, 0] << 32 | pages[:, 1], return_index=True)
    committed = followers.copy()
    committed["working"] = committed["committed"]
    return packed(committed, pages[firsts], np.zeros(len(followers), np.bool_))


@kernel
def split_by_pace(followers: NDArray[np.void], pages: Integers) -> tuple[Integers, Integers]:
    """The pages that any tick may change, and the others."""
    parts, counts = np.empty((2, len(pages), 4), np.int64), np.zeros(2, np.int64)
    for row in range(len(pages)):
        part = int(pages[row, 2] >= followers[pages[row, 0]]["edits"])
        for column in range(4):
            parts[part, counts[part], column] = pages[row, column]
        counts[part] += 1
    return parts[0, : counts[0]], parts[1, : counts[1]]


@kernel
def accept(followers: NDArray[np.void], pages: Integers) -> None:
    """The commit is in Redis."""
    for place, _, start, count in pages:
        committed, working = _images(followers[place])
        for at in range(start, start + count):
            committed[at] = working[at]


@kernel
def undo(followers: NDArray[np.void]) -> None:
    for place in range(len(followers)):
        follower = followers[place]
        committed, working = _images(follower)
        is_edited = committed[follower["edits"]] != working[follower["edits"]]
        for zone in _zones_of(follower):
            for at in range(zone[_START], zone[_END] if is_edited or zone[_PACE] != ON_EDIT else 0):
                working[at] = committed[at]


@kernel
def steps_and_rows(followers: NDArray[np.void]) -> Integers:
    """As committed."""
    counts = np.empty((2, len(followers)), np.int64)
    for place in range(len(followers)):
        committed, _ = _images(followers[place])
        counts[0, place], counts[1, place] = committed[STEP], committed[len(committed) + ROWS]
    return counts


@piece
def _images(follower: Any) -> tuple[Integers, Integers]:
    words = follower["words"]
    return array_at(follower["committed"], words, np.int64), array_at(follower["working"], words, np.int64)


@piece
def _zones_of(follower: Any) -> Integers:
    return array_at(follower["zones"], (follower["zone_count"], _ZONE_WORDS), np.int64)


@piece
def _mixed(word: int, at: int) -> np.uint64:
    """A word's part in the checksum. The parts are summed, so a commit redoes only those that changed."""
    product = np.uint64(word) * (np.uint64(2 * at + 1) * _MIXER)
    return product ^ (product >> np.uint64(29))


@kernel
def _checksum(image: Integers, signature: int) -> np.int64:
    total = np.uint64(signature)
    for at in range(HEAD_WORDS, len(image) + ROWS):
        total += _mixed(image[at], at)
    return np.int64(total)


@piece
def _differs(committed: Integers, working: Integers, start: int, end: int) -> bool:
    bits = 0
    for at in range(np.uint64(start), np.uint64(end)):  # unsigned, so that it is vectorised
        bits |= committed[at] ^ working[at]
    return bits != 0


@piece
def _noted(pages: Integers, count: int, place: int, number: int, start: int, end: int) -> Integers:
    if count == len(pages):
        grown = np.empty((2 * count, 4), np.int64)
        for row in range(count):
            for column in range(4):
                grown[row, column] = pages[row, column]
        pages = grown
    pages[count, 0], pages[count, 1], pages[count, 2], pages[count, 3] = place, number, start, end - start
    return pages


@kernel
def _seal(
    followers: NDArray[np.void],
    steps: Integers,
    rows: Integers,
    is_forced: NDArray[np.bool_],
    version: int,
    now: int,
    is_finite: NDArray[np.bool_],
) -> Integers:
    pages, count = np.empty((4 * len(followers) + 16, 4), np.int64), 0
    for place in range(len(followers)):
        follower, zones = followers[place], _zones_of(followers[place])
        (committed, working), words = _images(follower), follower["words"]
        is_float = array_at(follower["is_float"], words - HEAD_WORDS - TAIL_WORDS, np.bool_)
        is_edited = committed[follower["edits"]] != working[follower["edits"]]
        checksum, is_changed = np.uint64(committed[CHECKSUM]), is_forced[place] or steps[place] > 0
        is_leader_changed = False
        for index in range(len(zones)):
            first, end, size, first_page, pace, is_led = zones[index]
            is_leader_changed &= is_led != 0
            if first_page == _TAIL_PAGE or (pace == ON_EDIT and not is_edited):
                continue
            if is_led and not is_leader_changed:
                continue
            block = size * max(_BLOCK_WORDS // size, 1)
            for block_start in range(first, end, block):
                block_end = min(block_start + block, end)
                if not _differs(committed, working, block_start, block_end):
                    continue
                for start in range(block_start, block_end, size):
                    stop = min(start + size, end)
                    if not _differs(committed, working, start, stop):
                        continue
                    for at in range(max(start, HEAD_WORDS), stop):
                        checksum += _mixed(working[at], at) - _mixed(committed[at], at)
                        is_finite[place] &= not (
                            working[at] & EXPONENT == EXPONENT and is_float[at - HEAD_WORDS]
                        )
                    is_changed = is_leader_changed = True
                    if pace >= EACH_PERIOD:
                        working[words + (PERIOD_STAMP if pace == EACH_PERIOD else EDIT_STAMP)] = version
                    if first_page != _HEAD_PAGE:
                        pages = _noted(pages, count, place, first_page + (start - first) // size, start, stop)
                        count += 1
        if not is_changed:
            continue
        working[VERSION], working[CHECKSUM] = version, np.int64(checksum)
        working[STEP], working[UPDATED] = (
            committed[STEP] + steps[place],
            now if steps[place] else committed[UPDATED],
        )
        working[words + ROWS] = committed[words + ROWS] + rows[place]
        pages = _noted(pages, count, place, _HEAD_PAGE, 0, zones[_HEAD_PAGE, _END])
        count += 1
        if _differs(committed, working, words + ROWS, words):
            pages = _noted(pages, count, place, _TAIL_PAGE, words + ROWS, words)
            count += 1
    return pages[:count]


@piece
def _put(out: NDArray[np.uint8], at: int, value: int, size: np.int64) -> int:
    for byte in range(size):
        out[at + byte] = (value >> 8 * byte) & 0xFF
    return at + int(size)


@piece
def _put_page(out: NDArray[np.uint8], at: int, number: int, image: Integers, start: int, count: int) -> int:
    at = _put(out, _put(out, at, number, np.int64(4)), 8 * count, np.int64(2))
    source = array_at(image.ctypes.data + 8 * start, 8 * count, np.uint8)
    for byte in range(np.uint64(8 * count)):
        out[np.uint64(at) + byte] = source[byte]
    return at + 8 * count


@kernel
def _packed(followers: NDArray[np.void], pages: Integers, is_checked: NDArray[np.bool_]) -> NDArray[np.uint8]:
    size = 0
    for place in range(len(followers)):
        size += 13 + followers[place]["name_bytes"]
    for page in range(len(pages)):
        size += 6 + 8 * pages[page, 3]
    out, at, page = np.empty(size, np.uint8), 0, 0
    for place in range(len(followers)):
        follower, end = followers[place], page
        while end < len(pages) and pages[end, 0] == place:
            end += 1
        if end == page and not is_checked[place]:
            continue
        committed, working = _images(follower)
        version = committed[VERSION] if is_checked[place] else 0
        at = _put(out, at, follower["name_bytes"], np.int64(1))
        for byte in array_at(follower["name"], follower["name_bytes"], np.uint8):
            out[at], at = byte, at + 1
        at = _put(out, _put(out, at, version, np.int64(8)), end - page, np.int64(4))
        for index in range(page, end):
            at = _put_page(out, at, pages[index, 1], working, pages[index, 2], pages[index, 3])
        page = end
    return out[:at]


@kernel
def _all_pages(image: Integers, zones: Integers) -> tuple[NDArray[np.uint8], int]:
    out, at, pages = np.empty(8 * len(image) + 6 * image[len(image) + PAGES], np.uint8), 0, 0
    for first, end, size, first_page, _, _ in zones:
        for start in range(first, end, size):
            count, bits = min(size, end - start), 0
            for word in image[start : start + count]:
                bits |= word
            if bits:
                at = _put_page(out, at, first_page + (start - first) // size, image, start, count)
                pages += 1
    return out[:at], pages


@kernel
def _read_pages(image: Integers, zones: Integers, pages: NDArray[np.uint8], pace: int) -> bool:
    for each in zones:  # a page that Redis lacks is zeros, though we may hold a commit that a failover lost
        for word in range(each[_START], each[_END] if each[_PACE] <= pace else 0):
            image[word] = 0
    target, at, zone = array_at(image.ctypes.data, 8 * len(image), np.uint8), 0, 0
    while at + 6 <= len(pages):
        number = 0
        for byte in range(4):
            number |= int(np.int64(pages[at + byte])) << 8 * byte
        size, at = int(np.int64(pages[at + 4]) | np.int64(pages[at + 5]) << 8), at + 6
        while zone + 1 < len(zones) and zones[zone + 1, _FIRST_PAGE] <= number:
            zone += 1
        start = zones[zone, _START] + (number - zones[zone, _FIRST_PAGE]) * zones[zone, _PAGE_WORDS]
        expected = 8 * min(zones[zone, _PAGE_WORDS], zones[zone, _END] - start)
        if number < zones[zone, _FIRST_PAGE] or size != expected or at + size > len(pages):
            return False
        for byte in range(size):
            target[8 * start + byte] = pages[at + byte]
        at += size
    return at == len(pages)


def exercise(paging: Paging, plan: int, state: bytes) -> None:
    """Run every kernel here once, so that no request waits for the compiler."""
    committed, name = paging.image(state, 1, 0, 0, 0), np.zeros(1, np.uint8)
    working, followers, one = committed.copy(), np.zeros(1, FOLLOWER), np.ones(1, np.int64)
    paging.describe(followers[0], plan, committed, working, name)
    paging.read_pages(working, paging.counted_pages(committed)[0], ON_EDIT)
    changes = seal(followers, one, one, np.ones(1, np.bool_), 2, 0)
    packed(followers, split_by_pace(followers, changes.pages)[0])
    accept(followers, changes.pages)
    undo(followers)
    steps_and_rows(followers)
