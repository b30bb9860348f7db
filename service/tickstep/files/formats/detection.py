"""Telling a file's format by its content, since names mislead and an upload has none."""

import gzip
import io
import zipfile
import zlib
from typing import IO

import polars as pl

from tickstep.files.formats.delimited import read_delimited
from tickstep.files.formats.encodings import to_utf8
from tickstep.files.formats.grid import Grid
from tickstep.files.formats.jsonl_parquet import JSON_START, read_json, read_parquet
from tickstep.files.questions import Answers, Ceiling, Ceilings
from tickstep.problems import Invalid

_GZIP, _ZIP, _PARQUET, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_ARCHIVE_FAULTS = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


def unpacked(content: bytes, ceilings: Ceilings) -> bytes:
    try:
        return _unpacked(content, ceilings.unpacked_bytes)
    except _ARCHIVE_FAULTS as error:
        if isinstance(error, Invalid):
            raise
        raise Invalid("the compressed file is damaged, cut short or has a password") from None


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def is_parquet(content: bytes) -> bool:
    return content.startswith(_PARQUET)


def plain_text(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    content = to_utf8(content, encoding, notes)
    if not content:
        raise Invalid("the file is empty")
    if content[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise Invalid("this is a web page or XML, not a table; a download may have failed")
    return content


def read_grid(content: bytes, answers: Answers, ceilings: Ceilings) -> Grid:
    content = unpacked(content, ceilings)
    if is_workbook(content):
        from tickstep.files.formats.workbooks import read_workbook

        return read_workbook(content, answers.sheet, ceilings)
    if is_parquet(content):
        try:
            return read_parquet(content, ceilings)
        except (pl.exceptions.PolarsError, OSError):
            raise Invalid("the Parquet file is damaged or cut short") from None
    notes: list[str] = []
    is_unfinished = not content[-16:].rstrip(b"\0\x1a ").endswith((b"\n", b"\r"))
    content = plain_text(content, answers.encoding, notes)
    is_json = JSON_START.match(content[:1000])
    grid = read_json(content, answers.sheet, ceilings) if is_json else read_delimited(content, ceilings)
    grid.notes[:0] = notes
    grid.is_unfinished = is_unfinished and grid.separator is not None
    return grid


def _unpacked(content: bytes, ceiling: Ceiling) -> bytes:
    if content.startswith(_GZIP):
        with gzip.open(io.BytesIO(content)) as stream:
            content = _read_within(stream, ceiling)
    if not content.startswith(_ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        ceiling.check(sum(member.file_size for member in members), "bytes once unpacked")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return content
        if len(members) != 1:
            raise Invalid(f"the archive holds {len(members)} files; unpack it and give one of them")
        with archive.open(members[0]) as member:
            return _read_within(member, ceiling)


def _read_within(stream: IO[bytes] | gzip.GzipFile, ceiling: Ceiling) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(2**20):
        unpacked.write(piece)
        ceiling.check(unpacked.tell(), "bytes once unpacked")
    return unpacked.getvalue()
