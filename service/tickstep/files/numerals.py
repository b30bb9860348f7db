"""A column of numbers, as any country or vendor writes them."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tickstep.files.formats.grid import Grid, Mask, as_text, mask
from tickstep.files.layout.cells import CURRENCY
from tickstep.files.questions import Decimal, Unclear
from tickstep.files.vocabulary import NO_VALUE
from tickstep.problems import quoted

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?$"
# India groups by twos above the first thousand.
_WRITTEN_WITH: dict[Decimal, str] = {
    "point": r"^[-+]?(?:[0-9]*|[1-9][0-9]{0,2}(?:[, ][0-9]{2,3})*[, ][0-9]{3})(?:\.[0-9]*)?" + _EXPONENT,
    "comma": r"^[-+]?(?:[0-9]*|[1-9][0-9]{0,2}(?:[. ][0-9]{3})+)(?:,[0-9]*)?" + _EXPONENT,
}
# The third digit is the first decimal of so many eighths of a 32nd, and + is a half.
_THIRTY_SECONDS = r"^([0-9]{1,3})['’-]([0-2][0-9]|3[01])([0-35-8+]?)$"
_EIGHTHS = {"": 0, "0": 0, "1": 1, "2": 2, "3": 3, "5": 4, "+": 4, "6": 5, "7": 6, "8": 7}
_SCALES = {"%": "e-2", "k": "e3", "K": "e3", "M": "e6", "B": "e9"}


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # NaN where there is none
    is_bad: Mask  # something is written, but no finite number


def read_numbers(grid: Grid, name: str, decimal: Decimal | None) -> Numbers:
    cells = grid.columns[name]
    if cells.dtype == pl.Float64 or cells.dtype.is_integer():
        values = cells.cast(pl.Float64).to_numpy(writable=True)
        return Numbers(np.where(np.isinf(values), np.nan, values), np.isinf(values))
    is_text = cells.dtype == pl.String
    cells = cells if is_text else as_text(cells)  # a float32 then stands for its shortest decimal
    values = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
    is_odd = ~np.isfinite(values)
    is_bad = np.zeros(len(values), np.bool_)
    is_bad[is_odd] = ~mask(as_text(cells.filter(is_odd)).fill_null("").str.contains(NO_VALUE))
    if decimal == "32nds":
        values[is_bad] = _from_32nds(as_text(cells.filter(is_bad)))
        return Numbers(values, is_bad & np.isnan(values))
    if decimal is None and is_bad.any():
        _ask_if_32nds(name, as_text(cells.filter(is_bad).head(100_000)))
    if is_text and decimal is None and (is_bad.any() or grid.separator in (";", "\t")):
        decimal = _decimal_mark(grid, name, is_bad)
    if is_text and decimal == "comma":
        is_bad |= ~is_odd
    if is_bad.any():
        texts = _tidied(cells.filter(is_bad))
        values[is_bad] = _converted(texts, decimal or "point")
        if cells.filter(is_bad).str.contains("%", literal=True).any():
            grid.notes.append(f"The percentages in {quoted(name)} were read as fractions: 1% is 0.01.")
    is_bad &= ~np.isfinite(values)
    values[is_bad] = np.nan
    return Numbers(values, is_bad)


def _ask_if_32nds(name: str, texts: pl.Series) -> None:
    """110'310 is a Treasury's 110 31/32, or else a Swiss 110,310."""
    texts = texts.filter(texts.str.contains(r"^[0-9]"))
    fitting = texts.filter(texts.str.contains(_THIRTY_SECONDS))
    if len(fitting) > 0.9 * len(texts):
        if fitting.str.contains(r"['’][0-9]{3}$").all():
            doubt = f"{quoted(fitting[0])} in {quoted(name)} can be in 32nds, or have a mark for thousands"
            raise Unclear(doubt, "decimal", ("32nds", "point"))
        raise Unclear(f"{quoted(fitting[0])} in {quoted(name)} may be in 32nds", "decimal", ("32nds",))


def _from_32nds(texts: pl.Series) -> NDArray[np.float64]:
    whole, parts, rest = texts.str.extract_groups(_THIRTY_SECONDS).struct.unnest().get_columns()
    eighths = rest.replace_strict(_EIGHTHS, default=None, return_dtype=pl.Float64)
    return (whole.cast(pl.Float64) + (parts.cast(pl.Float64) + eighths / 8) / 32).to_numpy()


def _tidied(texts: pl.Series) -> pl.Series:
    """With nothing left but a sign, digits, their marks and an exponent."""
    texts = texts.str.strip_chars()
    if not texts.str.contains(r"[^-0-9.,]|-$").any():
        return texts
    return (
        texts.str.normalize("NFKC")
        .str.replace_many(["−", "–", "'", "’"], ["-", "-", " ", " "])
        .str.replace(rf"^([-+(]?) *{CURRENCY} *| *{CURRENCY}(\)?)$", "${1}${2}")
        .str.replace(r"^\((.*)\)$|^(.*[0-9])-$", "-${1}${2}")
        .str.replace(r" ([%kKMB])$", "${1}")
        .str.replace_many(list(_SCALES), list(_SCALES.values()))
        .str.strip_chars()
    )


def _converted(texts: pl.Series, decimal: Decimal) -> NDArray[np.float64]:
    marks = ([" ", ","], ["", ""]) if decimal == "point" else ([" ", ".", ","], ["", "", "."])
    values = texts.str.replace_many(*marks).cast(pl.Float64, strict=False).to_numpy()
    return np.where(mask(texts.str.contains(_WRITTEN_WITH[decimal])), values, np.nan)


def _decimal_mark(grid: Grid, name: str, is_odd: Mask) -> Decimal:
    """By the cells that can be read in only one way: the column's own, or else the other columns'."""
    cells = grid.columns[name]
    texts = _tidied(
        pl.concat([cells.filter(is_odd).head(100_000), cells.gather_every(len(cells) // 1000 + 1)])
    )
    decimal = _evident(texts)
    if decimal is None:
        point, comma = _converted(texts, "point"), _converted(texts, "comma")
        doubtful = texts.filter(np.isfinite(point) & np.isfinite(comma) & (point != comma))
        if doubtful.is_empty():
            return "point"
        others = [cell for other in grid.columns if other != name for cell in grid.sample(other)]
        decimal = _evident(_tidied(pl.Series(others, dtype=pl.String)))
        if decimal is None and (grid.separator == ";" or doubtful.str.contains(",").any()):
            raise Unclear(
                f"{quoted(doubtful[0])} in {quoted(name)} can have a decimal point or a decimal comma",
                "decimal",
                _WRITTEN_WITH,
            )
        if decimal is None:
            grid.notes.append(f"{quoted(doubtful[0])} in {quoted(name)} was read with a decimal point.")
    if decimal == "comma":
        grid.notes.append(f"{quoted(name)} has decimal commas.")
    return decimal or "point"


def _evident(texts: pl.Series) -> Decimal | None:
    point, comma = np.isfinite(_converted(texts, "point")), np.isfinite(_converted(texts, "comma"))
    only_point, only_comma = np.count_nonzero(point & ~comma), np.count_nonzero(comma & ~point)
    return "comma" if only_comma > only_point else "point" if only_point else None
