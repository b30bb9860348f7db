"""Knowing a file again by its data, whatever its name, folder or layout.

An estimator stores only each source's name and next offset, so the name carries the evidence:

    file:START-END:WHOLE:HEAD:TAIL:LAST:TIME[:SYMBOLS][@ZONE]

The source's row 0 is the file's datum START. WHOLE is a hash of the data before END, and HEAD and TAIL
of the first and last few of those. LAST and TIME are the last one's hash and time. SYMBOLS has a hash of each
symbol, if there are few. ZONE is the one in which times with no zone were read, unless that is UTC. A file
that has grown goes on under a new source, so that each feed can check every datum that was fed before.

A source may also hash another reading of the same file: at face value, or with its times not read. Those
readings are tried too, and their data is matched to the table's by its line in the file.
"""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tickstep.files.table import Table

_NAME = re.compile(
    r"file:(\d{1,12})-(\d{1,12}):(\w{16}):(\w{8}):(\w{8}):(\w{8}):(-?\d{1,19})?(?::((?:\w{8})+))?"
    r"(?:@(.+))?"
)
_MOST_SYMBOLS = 16  # what a source's name has room for
# Two files that share so many data at an end are not alike by chance.
_END_ROWS = 32
# Sources never expire. Past this many, a file gets a new one only when it has grown by a quarter.
_MANY_SOURCES = 200
# How far from a file's ends the ends of an earlier copy with no times are sought.
_SOUGHT_ROWS = 2000


class Part(NamedTuple):
    """The data up to `end` go under this source, whose offset 0 is datum `start`."""

    source: str
    start: int
    end: int


class Plan(NamedTuple):
    seen: int  # how many of the file's first data the estimator has
    unchecked: int  # how many of those no hash vouches for
    backdated: int  # how many of the rest are older than the end of another file
    tied: int  # how many of the rest have the time at which another file of their symbol ended
    parts: list[Part]
    is_reread: bool = False  # whether what was seen went in under another reading of the file


class Changed(Exception):
    """The file begins or ends like one that was fed, with so many data, but does not hold all of those."""

    def __init__(self, count: int) -> None:
        self.count = count


class Misread(Exception):
    """Part of the file was fed under another reading, which the rest cannot follow."""


class Overlapping(Exception):
    """These rows are not known to have been fed, but are no later than `until`, where another file ended."""

    def __init__(self, rows: NDArray[np.intp], until: int) -> None:
        self.rows = rows
        self.until = until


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
    symbols: list[str]  # empty if they are not known


def source_of(table: Table, start: int = 0) -> str:
    end = len(table)
    time = "" if table.times is None else table.times[-1]
    hashes = f"{_digest(table, 0, end)}:{_head(table, end)}:{_tail(table, end)}:{_tail(table, end, 1)}"
    symbols = sorted(_rows_by_symbol(table))
    listing = f":{''.join(symbols)}" if 0 < len(symbols) <= _MOST_SYMBOLS else ""
    zone = "" if table.zone in (None, "UTC") else f"@{table.zone}"
    return f"file:{start}-{end}:{hashes}:{time}{listing}{zone}"


def zones_of(sources: Mapping[str, int]) -> set[str]:
    """In which the files that were fed may have been read."""
    return {match[9] or "UTC" for source in sources if (match := _NAME.fullmatch(source))}


def is_known(table: Table, sources: Mapping[str, int]) -> bool:
    """Whether a file that was fed begins as this one does, or ends within it."""
    try:
        return plan_feed(table, sources).seen > 0
    except (Changed, Misread):
        return True
    except Overlapping:
        return False


def is_edited(table: Table, sources: Mapping[str, int]) -> bool:
    """Whether a file that was fed has as many data as this, begins as it does and ends at the same time."""
    count = len(table)
    return any(
        (fed.end, fed.head) == (count, _head(table, count))
        and table.times is not None
        and fed.time == table.times[-1]
        and fed.whole != _digest(table, 0, count)
        for fed in _files_among(sources)
    )


def plan_feed(table: Table, sources: Mapping[str, int], *, is_different: bool = False) -> Plan:
    """What is left to post to an estimator with those sources.

    Raises `Changed`, `Misread` or `Overlapping`, unless `is_different`.
    """
    fed = _files_among(sources)
    fed.sort(key=lambda each: (each.reached, each.end), reverse=True)
    reread = {
        each.source: places
        for each in fed
        if (places := _read_otherwise(table, each, is_different=is_different)) is not None
    }
    rest = [each for each in fed if each.source not in reread]
    is_fed = np.isin(_places(table), np.concatenate([*reread.values()])) if reread else np.zeros(0, np.bool_)
    carried = int(np.flatnonzero(is_fed).max(initial=-1)) + 1
    if carried and not (is_fed | np.isin(table.lines, table.quoted_lines))[:carried].all():
        if not is_different:
            raise Misread
        carried = 0
    if not carried:
        return _plan(table, fed, len(sources), 0, is_different=is_different)
    return _plan(table, rest, len(sources), carried, is_different=is_different)._replace(is_reread=True)


def _files_among(sources: Mapping[str, int]) -> list[_Fed]:
    return [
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
            re.findall(r"\w{8}", match[8] or ""),
        )
        for source, offset in sources.items()
        if (match := _NAME.fullmatch(source))
    ]


def _read_otherwise(table: Table, fed: _Fed, *, is_different: bool) -> NDArray[np.int64] | None:
    """The places of the data that went in under this source, if it hashes another reading of the file."""
    if table.file_of_row is not None:  # lines of several files say nothing of a datum's place
        return None
    face = table.face_value or table
    is_untimed = fed.time is None and table.times is not None
    if (face is table and not is_untimed) or _begins_with(table, fed):
        return None
    if is_untimed:
        face = replace(face.only(np.argsort(face.lines, kind="stable")), times=None)
    if _begins_with(face, fed):
        return _places(face)[: fed.reached]
    if is_untimed:
        return _read_untimed(table, face, fed, is_different=is_different)
    if is_different:
        return None
    if _was_sorted_wrongly(table, face, fed):
        raise Misread
    overlap = _overlap(face, fed)
    return _places(face)[:overlap] if 0 < overlap < fed.end and not _overlap(table, fed) else None


def _was_sorted_wrongly(table: Table, face: Table, fed: _Fed) -> bool:
    """Whether the source may hold rows from after its end, which their times at face value put before it."""
    if table.times is None or face.times is None or fed.time is None:
        return False
    end = int(np.searchsorted(face.times, fed.time, "right"))
    if not end or fed.last != _tail(face, end, 1):
        return False
    places, before = _places(table), _places(face)[:end]
    latest = places[np.isin(places, before)][-1:]
    return bool(before[-1] in places and latest != before[-1])


def _read_untimed(table: Table, face: Table, fed: _Fed, *, is_different: bool) -> NDArray[np.int64] | None:
    """`face` is in the file's order and has no times, so only its values can show where the source lies."""
    count, size = len(face), min(fed.end, _END_ROWS)
    starts = range(min(count - size + 1, _SOUGHT_ROWS if size == _END_ROWS else 1))
    end = next((count - at for at in starts if fed.tail == _tail(face, count - at, size)), 0)
    if 0 < end < fed.end == fed.reached and (np.diff(table.lines) >= 0).all():
        return _places(face)[:end]  # it also had rows above these
    if not is_different and (end or any(fed.head == _digest(face, at, at + size)[:8] for at in starts)):
        raise Misread
    return None


def _places(table: Table) -> NDArray[np.int64]:
    """Each datum's line and symbol as one number, since a line may hold several symbols' prices."""
    return table.lines * 2**24 + table.values.get(("symbol", None), 0)


def _begins_with(table: Table, fed: _Fed) -> bool:
    is_alike = fed.end <= len(table) and fed.head == _head(table, fed.end)
    return is_alike and fed.whole == _digest(table, 0, fed.end)


def _plan(table: Table, fed: list[_Fed], source_count: int, carried: int, *, is_different: bool) -> Plan:
    """The first `carried` data are in, under sources other than these."""
    count = len(table)
    alike = [each for each in fed if each.head == _head(table, min(each.end, count))]
    same = next(
        (each for each in alike if each.end <= count and each.whole == _digest(table, 0, each.end)), None
    )
    seen = 0 if same is None else min(same.reached, count)
    unchecked = 0 if same is None else max(seen - same.end, 0)
    if carried > seen:
        same, seen, alike = None, carried, [each for each in alike if each.reached > carried]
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
        is_stretched = source_count >= _MANY_SOURCES and count < 1.25 * same.end
        end = count if is_stretched else same.end
        if first < end:
            parts.append(Part(same.source, same.start, end))
            first = end
    if first < count:
        parts.append(Part(source_of(table, first), first, count))
    if table.times is None or seen == count:
        return Plan(seen, unchecked, 0, 0, parts)

    # An interrupted feed of this same data names a time that it never reached.
    others = [
        each
        for each in fed
        if not (seen < each.end <= count and each in alike and each.whole == _digest(table, 0, each.end))
    ]
    times, ends = table.times[seen:], _ends(table, others)[seen:]
    if (times < ends).any() and not is_different:
        rows = np.flatnonzero(times <= ends)
        raise Overlapping(seen + rows, int(ends[rows].max()))
    backdated = np.count_nonzero(times < _latest(others))
    return Plan(seen, unchecked, int(backdated), int(np.count_nonzero(times == ends)), parts)


def _ends(table: Table, fed: list[_Fed]) -> NDArray[np.int64]:
    """For each datum, the time at which the files that may hold its symbol ended."""
    ends = np.full(len(table), _latest(fed))
    if any(each.symbols for each in fed):
        for symbol, rows in _rows_by_symbol(table).items():
            ends[rows] = _latest([each for each in fed if not each.symbols or symbol in each.symbols])
    return ends


def _latest(fed: list[_Fed]) -> int:
    return max((each.time for each in fed if each.time is not None), default=-(2**63))


def _rows_by_symbol(table: Table) -> dict[str, NDArray[np.intp]]:
    """By the symbol's hash. A book's trades count as one more symbol. Empty if a price has no symbol."""
    codes = table.values.get(("symbol", None), np.full(len(table), -1))
    prices = table.values.get(("price", None))
    is_book = "symbol" in table.labels or any(field == "positions" for field, _ in table.values)
    if not is_book or (prices is not None and not np.isnan(prices[codes < 0]).all()):
        return {}
    labels = [*table.labels.get("symbol", ()), ""]
    order = np.argsort(codes.astype(np.int16), kind="stable")
    found: dict[str, NDArray[np.intp]] = {}
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        symbol = hashlib.sha256(labels[codes[rows[0]]].encode()).hexdigest()[:8]
        found[symbol] = np.concatenate([found[symbol], rows]) if symbol in found else rows
    return found


def _time(text: str | None) -> int | None:
    return int(text) if text and abs(int(text)) < 2**63 else None


def _overlap(table: Table, fed: _Fed) -> int:
    """A download of "the last year" starts later each day. This finds where the earlier one ended."""
    if table.times is None or fed.time is None or fed.reached != fed.end:
        return 0
    low, high = np.searchsorted(table.times, [fed.time, fed.time + 1]).tolist()
    if low < high < _END_ROWS:
        # One datum is evidence only if no two share a time: the next tick may well equal the last.
        is_evidence = bool((np.diff(table.times[:1000]) > 0).all())
        if low and "symbol" in table.labels:  # a book's closes share their time, but not their symbol
            is_evidence |= len(set(table.values["symbol", None][low:high])) == high - low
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
