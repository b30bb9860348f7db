"""The parts of a `multipart/form-data` body, as a browser or curl sends files."""

from email.message import Message
from email.parser import HeaderParser
from typing import NamedTuple

from tickstep.problems import Invalid, Problem, safe

_MOST_PARTS = 2_000
_LONGEST_HEAD = 4_096


class Part(NamedTuple):
    field: str
    title: str
    content: bytes


def parts_of(body: bytes, content_type: str) -> list[Part]:
    declared = Message()
    declared["Content-Type"] = content_type
    if declared.get_content_type() != "multipart/form-data" or not (boundary := declared.get_boundary()):
        raise Problem(415, 'expected multipart/form-data, with each file in a part called "file"')
    _, *pieces = (b"\r\n" + body).split(f"\r\n--{boundary}".encode(), _MOST_PARTS + 1)
    if not pieces or not pieces.pop().startswith(b"--"):
        raise Invalid(f"the form is cut short, or has more than {_MOST_PARTS:,} parts")
    parts = []
    for piece in pieces:
        head, _, content = piece.partition(b"\r\n\r\n")
        headers = HeaderParser().parsestr(head[:_LONGEST_HEAD].decode(errors="replace").lstrip())
        title = (headers.get_filename() or "file").replace("\\", "/").rpartition("/")[2]
        parts.append(Part(str(headers.get_param("name", "", "content-disposition")), safe(title), content))
    return parts
