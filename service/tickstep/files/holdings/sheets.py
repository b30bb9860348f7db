"""Every row of a file as text. A statement has many tables, so no header is chosen here."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import fastexcel
import orjson

from tickstep.files.formats.delimited import split_rows
from tickstep.files.formats.detection import is_parquet, is_workbook, plain_text, read_grid, unpacked
from tickstep.files.formats.grid import as_text
from tickstep.files.formats.jsonl_parquet import JSON_START
from tickstep.files.formats.workbooks import in_full
from tickstep.files.holdings.headings import count_known
from tickstep.files.holdings.results import HoldingsAnswers
from tickstep.files.questions import Answers, Ceilings, Unclear
from tickstep.problems import Invalid, quoted

# A comma comes last, since the others' files have commas in their numbers.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 300
# Far above any portfolio. Each cell is looked at, so a large file of prices is turned away first.
_MOST_ROWS, _MOST_CELLS = 50_000, 1_000_000
_TYPED_PAIR = re.compile(r"\s*([^\s,;|:=]+)(?: *[:=] *| +)([-+−(]?\d[\d.,]*\)?)\s*")
_KEPT_AS_TEXT = re.compile(r"""^="(.*)"$|^'(.*?)'?$""")
_COUNTED = re.compile(
    r"(?i)^([-+−(\d][\d.,' ]*\)?) ?(?:shares?|shs|units?|contracts?|stück|stk|st|pcs|株|股)\.?$"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, at: int | None) -> str:
        return self.cells[at] if at is not None and at < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    unit: str
    separator: str | None = None


def read_sheets(
    content: bytes, answers: HoldingsAnswers, ceilings: Ceilings, notes: list[str]
) -> list[Sheet]:
    content = unpacked(content, ceilings)
    if is_workbook(content):
        return _of_workbook(content, answers.sheet, ceilings)
    if not is_parquet(content):
        content = plain_text(content, answers.encoding, notes)
        if not JSON_START.match(content[:1000]):
            return [_of_text(content.decode(), ceilings)]
        if pairs := _pairs_in(content):
            return [Sheet("", _rows(enumerate([("symbol", "quantity"), *pairs])), "entry")]
    grid = read_grid(content, Answers(sheet=answers.sheet), ceilings)
    _check_shape(len(grid.lines), len(grid.columns), ceilings)
    cells = zip(*map(as_text, grid.columns.values()), strict=True)
    heading = [name.rpartition(".")[2] or name for name in grid.columns]
    return [Sheet("", _rows([(0, heading), *zip(grid.lines.tolist(), cells, strict=True)]), grid.unit)]


def _check_shape(rows: int, width: int, ceilings: Ceilings) -> None:
    if rows > _MOST_ROWS or rows * width > _MOST_CELLS:
        raise Invalid(
            f"the file is too large for holdings: it has over {_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells"
        )
    ceilings.check_shape(rows, width)


def _rows(numbered: Iterable[tuple[int, Sequence[str | None]]]) -> list[Row]:
    return [Row(line, [_tidied(cell) if cell else "" for cell in cells]) for line, cells in numbered]


def _tidied(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_INVISIBLE)
    return _COUNTED.sub(r"\1", _KEPT_AS_TEXT.sub(r"\1\2", cell.strip())).strip()


def _pairs_in(content: bytes) -> list[tuple[str, str]]:
    """Of `{"IBM": 100}`, which is how a config writes positions."""
    with contextlib.suppress(orjson.JSONDecodeError):
        if isinstance(document := orjson.loads(content), dict):
            held = document.get("positions", document) if len(document) == 1 else document
            if isinstance(held, dict) and all(type(each) in (int, float) for each in held.values()):
                return [(symbol, str(quantity)) for symbol, quantity in held.items()]
    return []


def _of_text(text: str, ceilings: Ceilings) -> Sheet:
    _check_shape(text.count("\n"), 1, ceilings)
    lines = text.split("\n")
    pairs = [_TYPED_PAIR.fullmatch(line) for line in lines]
    if all(pair or not line.strip() for pair, line in zip(pairs, lines, strict=True)):
        typed = ((number, pair.groups()) for number, pair in enumerate(pairs, 1) if pair)
        return Sheet("", _rows(typed), "line", " ")
    sample = [line[:10_000] for line in lines[:_SAMPLE_LINES]]
    separator = max(_SEPARATORS, key=lambda each: _fitness(sample, each))
    if _fitness(sample, " ") > _fitness(sample, separator) and _fitness(sample, separator) < (2, True):
        gap = r" {2,}" if all("  " in line.strip() for line in sample if line.strip()) else " +"
        text, separator = "\n".join(re.sub(gap, "\t", line.strip()) for line in lines), "\t"
    _check_shape(len(lines), text.count(separator) // len(lines) + 1, ceilings)
    padded = re.compile(f'" +(?={re.escape(separator)}|$)', re.MULTILINE)
    rows = split_rows(padded.sub('"', text), separator, 1, is_strict=True)
    return Sheet("", _rows(rows), "line", separator)


def _fitness(sample: list[str], separator: str) -> tuple[int, bool]:
    """The most known names that it sets apart in one line, and whether it is in most lines."""
    lines = [re.sub(r'"[^"]*"', '"1"', line).strip(" ") for line in sample if re.search(r"\d", line)]
    is_common = 2 * sum(separator in line for line in lines) > len(lines)
    if separator == " ":  # any title has spaces, and may have such words
        sample = sample[:1] if is_common else []
    known = max((count_known(line.split(separator)) for line in sample if separator in line), default=0)
    return known if known > 1 else 0, is_common


def _of_workbook(content: bytes, chosen: str | None, ceilings: Ceilings) -> list[Sheet]:
    sheets = []
    try:
        book = fastexcel.read_excel(content)
        if chosen is not None and chosen not in book.sheet_names:
            raise Unclear(f"there is no sheet {quoted(chosen)}", "sheet", book.sheet_names)
        for name in book.sheet_names if chosen is None else [chosen]:
            texts = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if texts.visible == "visible" or chosen is not None:
                _check_shape(texts.height, texts.width, ceilings)
                numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float")
                columns = map(in_full, texts.to_polars().get_columns(), numbers.to_polars().get_columns())
                sheets.append(Sheet(name, _rows(enumerate(zip(*columns, strict=True), 1)), "row"))
    except fastexcel.FastExcelError:
        raise Invalid("the workbook is damaged, has a password, or is not a spreadsheet") from None
    return sheets
