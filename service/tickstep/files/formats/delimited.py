"""CSV and its relatives."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from tickstep.files.formats.grid import Grid, mask
from tickstep.files.layout.cells import look_of
from tickstep.files.layout.header import SAMPLE_ROWS, find_heading
from tickstep.files.questions import Ceilings
from tickstep.problems import Invalid

# A comma comes last, since the others' files have commas in their numbers.
_SEPARATORS = "\t;|,"
_NO_SEPARATOR = "\x1f"
_DECLARED = re.compile(r'"?sep=([\t -~])"?\s*$', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_ELLIPSIS = re.compile(rb"(?m)^ *\.{2,3}(?: +\.{3})+ *$")
_PRINTED = re.compile(rb" {19}")  # room for a date and its time, which have no name in this line
_TWO_WORDS = re.compile(rb"Adj\.?\tClose|Stock\tSplits|Capital\tGains")
_MOST_COLUMNS = 16_384
_SAMPLE_BYTES = 2**21


def read_delimited(content: bytes, ceilings: Ceilings) -> Grid:
    """`content` is UTF-8 with plain line ends."""
    ceilings.check_shape(content.count(b"\n"), 1)
    end = content.find(b"\n", _SAMPLE_BYTES)
    sample = content[: end if end > 0 else None].decode().split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    separator = _separator(sample)
    if separator == " ":
        return read_delimited(_with_tabs(content), ceilings)
    if max(line.count(separator) for line in sample) >= _MOST_COLUMNS:
        raise Invalid(f"the file has more than {_MOST_COLUMNS:,} columns")
    numbered = list(split_rows("\n".join(sample), separator, 1, is_strict=False))
    heading = find_heading([row for _, row in numbered])
    first_line = numbered[heading.first_data_row][0]
    body = content.split(b"\n", first_line - 1)[-1]
    count, width = body.count(b"\n") + 1, len(heading.names)
    ceilings.check_shape(count, width)

    frame, lines = _parse_quickly(body, separator, width), np.arange(first_line, first_line + count)
    if frame is None or frame.height != count:
        frame = _parse_carefully(body, separator, width, first_line)
        lines = frame.drop_in_place("line").to_numpy()
    *columns, beyond = frame.get_columns()
    grid = Grid(dict(zip(heading.names, columns, strict=True)), lines, separator=separator)
    if beyond.null_count() < len(beyond):
        grid.overflows = mask(beyond.str.strip_chars() != "")
    if len(lines) == count and mask(columns[-1].is_null()).any():  # no cell has a line break
        grid.short_rows = _short_rows(body, separator, heading.names)
    grid.note_heading(heading, numbered[heading.row or 0][0])
    return grid


def _with_tabs(content: bytes) -> bytes:
    """For cells with spaces between them, as R writes them and pandas prints them."""
    if gap := _ELLIPSIS.search(content):
        line = content.count(b"\n", 0, gap.start()) + 1
        raise Invalid(f"line {line}: rows were left out when this table was printed; export it whole")
    is_printed = bool(_PRINTED.match(content))
    content = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +| +$", b"", content))
    content = _TWO_WORDS.sub(lambda name: name[0].replace(b"\t", b" "), content[:4096]) + content[4096:]
    if b'"' in content:
        content = re.sub(rb'"[^"\n]*"', lambda cell: cell[0].replace(b"\t", b" "), content)
    return re.sub(rb"(?m)^(\d{4}-\d\d-\d\d)\t(?=\d\d:)", rb"\1 ", content) if is_printed else content


def _short_rows(body: bytes, separator: str, names: list[str]) -> dict[int, str]:
    """Empty if many rows are short: some programs leave out the empty cells at a row's end."""
    lines = pl.Series([body.decode()]).str.split("\n")[0]
    if b'"' in body:
        lines = lines.str.replace_all(_QUOTED.pattern, "x")
    gaps = lines.str.count_matches(separator, literal=True).to_numpy()
    is_short = (gaps > 0) & (gaps < len(names) - 1)
    if np.count_nonzero(is_short) > max(min(len(gaps) // 20, 1000), 1) or len(gaps) < 2:
        return {}
    return {int(row): names[gaps[row]] for row in np.flatnonzero(is_short)}


def _separator(sample: list[str]) -> str:
    if declared := _DECLARED.match(sample[0]):
        return declared[1].replace('"', ",")
    unquoted = [_QUOTED.sub(_stand_in, line).strip(" ") for line in sample if line.strip()]
    lines = [line for line in unquoted if re.search(r"\d", line) and "dtype: " not in line][-200:]
    counts = {each: sum(each in line for line in lines) for each in _SEPARATORS}
    most = max(counts.values())
    common = [each for each in _SEPARATORS if counts[each] >= 0.6 * most]
    wordy = [line for line in unquoted if not re.search(r"\d", line)]
    separator = next((each for each in common if any(each in line for line in wordy)), common[0])
    texts = [line for line in unquoted if look_of(line) == "text"]
    is_one_number = 2 * sum(look_of(line) == "number" and "\t" not in line for line in lines) > len(lines)
    if is_one_number and texts and not any(separator in line for line in texts):
        return _NO_SEPARATOR  # any commas are within numbers
    if 2 * most > len(lines):
        return separator
    if lines and 2 * sum(" " in line for line in lines) > len(lines) and not most:
        return " "
    return separator if most else ","


def _stand_in(cell: re.Match[str]) -> str:
    """For a quoted cell: no separator, and a digit only if it had one."""
    return '"0"' if re.search(r"\d", cell[0]) else '"x"'


def split_rows(
    text: str, separator: str, first_line: int, *, is_strict: bool
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=is_strict)
    line = first_line
    try:
        for row in reader:
            yield line, row
            line = first_line + reader.line_num
    except csv.Error:
        raise Invalid(f"line {line}: a quotation mark is not closed, or a cell is too long") from None


def _parse_quickly(body: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """As text, with one more column for what overflows. None if polars may not read it rightly."""
    if b' "' in body:
        return None
    header = separator.join(map(str, range(width + 1))).encode()
    try:
        return pl.read_csv(
            b"%b\n%b\n" % (header, body), separator=separator, infer_schema=False, truncate_ragged_lines=True
        )
    except pl.exceptions.PolarsError:
        return None


def _parse_carefully(body: bytes, separator: str, width: int, first_line: int) -> pl.DataFrame:
    """For cells with line breaks or stray quotation marks in them."""
    padded = re.compile(f'" +(?={re.escape(separator)}|$)', re.MULTILINE)
    rows = split_rows(padded.sub('"', body.decode()), separator, first_line, is_strict=True)
    schema = {"line": pl.Int64} | dict.fromkeys(map(str, range(width + 1)), pl.String)
    parts = []
    while some := list(itertools.islice(rows, 50_000)):
        cells = [
            [line, *row[:width], *[None] * (width - len(row)), "".join(row[width:])] for line, row in some
        ]
        parts.append(pl.DataFrame(cells, schema, orient="row"))
    return pl.concat(parts)
