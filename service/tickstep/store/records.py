"""The stored format of an estimator: the fields of one Redis hash."""

import os
from typing import Any, NamedTuple

import orjson

from tickstep.problems import Problem, quoted

FORMAT = 2
"""Covers the keys, these fields, the shelves, the history rows, every built-in state's layout, and
snapshots."""


class Unreadable(Problem):
    """What is stored under a name cannot be used, and is left as it is."""

    def __init__(self, detail: str) -> None:
        super().__init__(409, detail)


class Damaged(Unreadable):
    def __init__(self, name: str, reason: str) -> None:
        remedy = "Restore a snapshot over it with ?replace=true, or delete it."
        super().__init__(f"estimator {quoted(name)} is damaged: {reason}. {remedy}")


class NewerFormat(Unreadable):
    def __init__(self, name: str, found: int) -> None:
        super().__init__(
            f"estimator {quoted(name)} is stored in format {found}, newer than this release's {FORMAT}. "
            "It is left untouched: upgrade Tickstep."
        )


class OlderFormat(Exception):
    """It must be migrated before it is used."""


class OnShelf(Exception):
    """The record is only a marker: the estimator is a follower."""


def foreign_key(name: str) -> Damaged:
    return Damaged(name, "one of its Redis keys holds another type of value")


class NotFound(Problem):
    def __init__(self, name: str) -> None:
        super().__init__(404, f"no estimator is named {quoted(name)}")


class View(NamedTuple):
    """What readers need, as JSON. It can be served without knowing the kind."""

    document: bytes  # without the config
    config: bytes
    warnings: bytes

    def whole(self) -> bytes:
        warnings = b',"warnings":' + self.warnings if self.warnings != b"[]" else b""
        return b'%b,"config":%b%b}' % (self.document[:-1], self.config, warnings)


class Record(NamedTuple):
    view: View
    version: bytes  # a fresh token per commit: a counter could repeat after a failover or a delete
    state: bytes  # it may lack the zeros at its end
    checksum: int
    rows: int  # of history, ever written
    lineage: bytes  # JSON, or empty: what it remembers of its earlier configs
    generation: str

    def fields(self) -> dict[str, Any]:
        own = self._asdict()
        return {"format": FORMAT, **own.pop("view")._asdict(), **own}


VIEW_FIELDS = ("format", "shelved", *View._fields)
RECORD_FIELDS = (*VIEW_FIELDS, "version", "state", "checksum", "rows", "lineage", "generation")

_DOCUMENT_TYPES = {
    "name": str,
    "kind": str,
    "generation": str,
    "step": int,
    "updated_at": str,
    "sources": dict,
}


def new_token() -> str:
    return os.urandom(8).hex()


def read_view(name: str, fields: list[Any], expected_format: int = FORMAT) -> View:
    """From the reply to HMGET of VIEW_FIELDS."""
    if not any(fields):
        raise NotFound(name)
    if not (fields[0] or b"").isdigit():
        raise Damaged(name, "it has no format version")
    if int(fields[0]) > FORMAT:
        raise NewerFormat(name, int(fields[0]))
    if fields[1]:
        raise OnShelf
    if int(fields[0]) < expected_format:
        raise OlderFormat
    view = View(*fields[2 : len(VIEW_FIELDS)])
    try:
        document, config, warnings = map(orjson.loads, view)
        is_whole = all(type(document[field]) is expected for field, expected in _DOCUMENT_TYPES.items())
        is_whole &= "estimate" in document and isinstance(config, dict) and isinstance(warnings, list)
    except (ValueError, TypeError, KeyError):
        is_whole = False
    if not is_whole:
        raise Damaged(name, "its document cannot be read")
    return view


def read_record(name: str, fields: list[Any], expected_format: int) -> Record:
    """From the reply to HMGET of RECORD_FIELDS."""
    view = read_view(name, fields, expected_format)
    version, state, checksum, rows, lineage, generation = fields[len(VIEW_FIELDS) :]
    if version is None or state is None or not (checksum or b"").isdigit() or not (rows or b"").isdigit():
        raise Damaged(name, "part of its record is missing")
    return Record(
        view,
        version,
        state,
        int(checksum),
        int(rows),
        lineage or b"",
        (generation or b"").decode(errors="replace"),
    )
