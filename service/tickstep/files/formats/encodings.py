"""Bytes as UTF-8 with plain line ends."""

import codecs
import contextlib
import re

from tickstep.files.questions import Unclear
from tickstep.files.vocabulary import KNOWN, key
from tickstep.problems import Invalid, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac_roman")
_SAMPLE_BYTES = 16_384
# Among other letters above ASCII, a currency sign is a sign of the wrong code page.
_MONEY = re.compile(r"(?<![^\0-\x7f\xa0])[€£](?![^\0-\x7f\xa0])")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = encoding or _marked(content)
    if encoding is None and _CONTROL.search(content[:_SAMPLE_BYTES]):
        raise Invalid("this is not a CSV, JSON Lines, Parquet or xlsx file")
    if encoding is None and not _is_utf8(content):
        encoding = _code_page(content)
        notes.append(f"The text is not UTF-8, and was read as {encoding}.")
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (LookupError, ValueError) as error:
            reason = "is not a known encoding" if isinstance(error, LookupError) else "does not fit the file"
            known = ("utf-8", "utf-16", *_CODE_PAGES)
            raise Unclear(f"the encoding {quoted(encoding)} {reason}", "encoding", known) from None
    content = content.replace(codecs.BOM_UTF8, b"")  # joined files have one at each joint
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a \n")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > max(len(half) // 2, 0.9 * start.count(0)):
            return encoding
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _code_page(content: bytes) -> str:
    """A header's few letters are too little for statistics, so names that we know decide first."""
    import charset_normalizer

    foreign = (line for line in content[: 64 * _SAMPLE_BYTES].splitlines() if not line.isascii())
    sample = b"\n".join(line for line, _ in zip(foreign, range(50), strict=False))[:_SAMPLE_BYTES]
    known: dict[str, tuple[int, int]] = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            cells = re.split(r"[,;\t|\n]", sample.decode(page))
            known[page] = sum(key(cell) in KNOWN for cell in cells), len(_MONEY.findall(" ".join(cells)))
    if known and max(known.values()) > min(known.values()):
        return max(known, key=known.__getitem__)
    # Western text has an accent here and there; other scripts have whole words above ASCII.
    if "cp1252" in known and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    best = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "latin-1"
