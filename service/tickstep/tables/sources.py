"""Knowing a file again by its data, whatever its name, folder or layout.

An estimator stores only each source's name and next offset, so the name carries the evidence:

    file:START-END:WHOLE:HEAD:TAIL:LAST:TIME

The source's row 0 is the file's datum START. WHOLE is a hash of the data before END, and HEAD and TAIL
of the first and last few of those. LAST and TIME are the last one's hash and time. A file that has grown
goes on under a new source, so that each feed can check every datum that was fed before.
"""

import hashlib
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tickstep.tables.table import Table

_NAME = re.compile(r"file:(\d{1,12})-(\d{1,12}):(\w{16}):(\w{8}):(\w{8}):(\w{8}):(-?\d{1,19})?")
# Two files that share so many data at an end are not alike by chance.
_END_ROWS = 32
# Sources never expire. Past this many, a file gets a new one only when it has grown by a quarter.
_MANY_SOURCES = 200


class Part(NamedTuple):
    """The data up to `end` go under this source, whose offset 0 is datum `start`."""

    source: str
    start: int
    end: int


class Plan(NamedTuple):
    seen: int  # how many of the file's first data the estimator has
    unchecked: int  # how many of those no hash vouches for
    backdated: int  # how many data of a new file are no later than the end of another
    parts: list[Part]


class Changed(Exception):
    """The file begins or ends like one that was fed, with so many data, but does not hold all of those."""

    def __init__(self, count: int) -> None:
        self.count = count


class _Fed(NamedTuple):
    source: str
    start: int
    end: int
    reached: int
    whole: str
    head: str
    tail: str
    last: str
    time: int | None


def source_of(table: Table, start: int = 0) -> str:
    end = len(table)
    time = "" if table.times is None else table.times[-1]
    hashes = f"{_digest(table, 0, end)}:{_head(table, end)}:{_tail(table, end)}:{_tail(table, end, 1)}"
    return f"file:{start}-{end}:{hashes}:{time}"


def plan_feed(table: Table, sources: Mapping[str, int], *, is_different: bool = False) -> Plan:
    """What is left to post to an estimator with those sources. Raises `Changed`, unless `is_different`."""
    count = len(table)
    fed = [
        _Fed(
            source,
            int(match[1]),
            int(match[2]),
            int(match[1]) + offset,
            match[3],
            match[4],
            match[5],
            match[6],
            _time(match[7]),
        )
        for source, offset in sources.items()
        if (match := _NAME.fullmatch(source))
    ]
    fed.sort(key=lambda each: (each.reached, each.end), reverse=True)
    alike = [each for each in fed if each.head == _head(table, min(each.end, count))]
    same = next(
        (each for each in alike if each.end <= count and each.whole == _digest(table, 0, each.end)), None
    )
    seen = 0 if same is None else min(same.reached, count)
    unchecked = 0 if same is None else max(seen - same.end, 0)
    if seen < count and not is_different:
        for each in alike:
            if same is None or each.start >= seen:  # what comes next was fed in another version
                raise Changed(each.reached)
        overlap, earlier = max(((_overlap(table, each), each.end) for each in fed), default=(0, 0))
        if overlap > seen:
            if overlap >= earlier:  # it ends alike and starts no later, so it was edited
                raise Changed(earlier)
            same, seen, unchecked = None, overlap, overlap - (_END_ROWS if overlap >= _END_ROWS else 1)

    parts = []
    first = seen
    if same is not None:
        is_stretched = len(sources) >= _MANY_SOURCES and count < 1.25 * same.end
        end = count if is_stretched else same.end
        if first < end:
            parts.append(Part(same.source, same.start, end))
            first = end
    if first < count:
        parts.append(Part(source_of(table, first), first, count))
    ends = [each.time for each in fed if each.time is not None]
    backdated = (
        np.count_nonzero(table.times <= max(ends)) if table.times is not None and ends and not seen else 0
    )
    return Plan(seen, unchecked, int(backdated), parts)


def _time(text: str | None) -> int | None:
    return int(text) if text and abs(int(text)) < 2**63 else None


def _overlap(table: Table, fed: _Fed) -> int:
    """A download of "the last year" starts later each day. This finds where the earlier one ended."""
    if table.times is None or fed.time is None or fed.reached != fed.end:
        return 0
    low, high = np.searchsorted(table.times, [fed.time, fed.time + 1]).tolist()
    if low < high < _END_ROWS:
        # One datum is evidence only if no two share a time: the next tick may well equal the last.
        is_evidence = (np.diff(table.times[:1000]) > 0).all()
        return high if is_evidence and fed.last == _tail(table, high, 1) else 0
    ends = range(max(low + 1, _END_ROWS), min(high, low + 1000) + 1)
    return next((end for end in ends if fed.tail == _tail(table, end)), 0)


def _head(table: Table, end: int) -> str:
    return _digest(table, 0, min(end, _END_ROWS))[:8]


def _tail(table: Table, end: int, count: int = _END_ROWS) -> str:
    return _digest(table, max(end - count, 0), end)[:8]


def _digest(table: Table, start: int, end: int) -> str:
    """Of the data alone: not of the order of columns, nor of a column that is empty within these rows."""
    digest = hashlib.sha256(b"" if table.times is None else table.times[start:end].tobytes())
    for slot in sorted(table.values, key=repr):
        values = table.values[slot][start:end]
        if (labels := table.labels.get(slot[0])) is not None:
            codes = [int.from_bytes(hashlib.sha256(label.encode()).digest()[:6]) for label in labels]
            values = np.array([*codes, np.nan])[values]
        if not (is_absent := np.isnan(values)).all():
            digest.update(repr(slot).encode() + np.where(is_absent, np.inf, values + 0.0).tobytes())
    return digest.hexdigest()[:16]
