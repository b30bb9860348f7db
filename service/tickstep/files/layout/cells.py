"""What one cell looks like. It only finds the table and its columns; values are read by stricter rules."""

import functools
import re
import unicodedata
from typing import Literal

from tickstep.files.vocabulary import NO_VALUE

Look = Literal["empty", "number", "date", "clock", "text"]

CURRENCY = (
    r"(?:[A-Z]{0,2}[$]|[€£¥₹₩₽₺₿]|USD|EUR|GBP|GBp|CHF|JPY|CAD|AUD|CNY|HKD|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|zł)"
)

_NO_VALUE = re.compile(NO_VALUE)
_NUMBER = re.compile(
    rf"[-+−(\s]*(?:{CURRENCY})?[-+−(\s]*[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?(?:[%KMBk]|{CURRENCY})?[\s)-]*"
)
_MONTH = r"[^\W\d_]{3,10}\.?"
_ENGLISH_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    rf"(?:{_MONTH},? )?(?:"
    r"\d{4}([-/.])\d\d?\1\d\d?(?!\d)|\d\d?([-/.]) ?\d\d?\2 ?(?:\d{4}|\d\d)(?!\d)|\d{4}[-/]\d\d$"
    r"|\d\d? \d\d \d{4}(?!\d)|\d{4} \d\d \d\d(?!\d)|\d{4} ?[年년]|\d{8}[ T-]+\d\d:?\d\d"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{_MONTH}[-/, ]*(?:de )?\d\d|\d{{4}}[-/ ]{_MONTH}[-/ ]\d"
    rf"|\d{{4}}[-/ ]?{_ENGLISH_MONTH}$|{_ENGLISH_MONTH}[-/ ]\d{{4}}$"
    rf"|{_ENGLISH_MONTH}[-/ ]\d\d?(?:\w\w)?(?:[-/, ]+\d\d|$))",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(?:0D|0 days )?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?", re.IGNORECASE)
_LONGEST_VALUE = 64


@functools.lru_cache(maxsize=4096)
def look_of(cell: str) -> Look:
    cell = unicodedata.normalize("NFKC", cell.strip())
    if len(cell) > _LONGEST_VALUE:
        return "text"
    if _NO_VALUE.match(cell):
        return "empty"
    if _CLOCK.fullmatch(cell):
        return "clock"
    if _DATE.match(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) else "text"
