"""An unclear file gets a question, and a bad one its line. Neither gets a guess."""

import contextlib
import gzip

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.writing import CLOSES, ROWS, parquet, prices, read, text, times, workbook
from tickstep.files.questions import Unclear
from tickstep.problems import Invalid

TWO_SHEETS = workbook({"Gold": [["price"], [1], [2]], "Oil": [["price"], [3], [4]]})
TWO_TICKERS = "Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-31,1,2"
COUNTDOWN = [5, 4, 3, 2, 1, 0]
TWO_DATES = "bought,sold,price\n2024-01-01,2024-02-02,1\n2024-01-02,2024-02-01,2"


@pytest.mark.parametrize(
    ("content", "option", "outcomes"),
    [
        ("date,close,last\n2024-01-31,1,2", "column", {"close": [1], "last": [2]}),
        ("date,open,high\n2024-01-31,1,2", "column", {"open": [1], "high": [2]}),
        ("date,AAPL,KO\n2024-01-31,1,2", "column", {"AAPL": [1], "KO": [2]}),
        ("date,volume\n2024-01-31,1", "column", {"volume": [1]}),
        ("date,daily return\n2024-01-31,1", "column", {"daily return": [1]}),
        ("close,close\n1,2", "column", {"close (column 1)": [1], "close (column 2)": [2]}),
        (TWO_TICKERS, "column", {"Close (A)": [1], "Close (B)": [2]}),
        ("date,price\n01/02/2024,1\n02/01/2024,2", "dates", {"day-first": [2, 1], "month-first": [1, 2]}),
        (
            "Stichtag,Kurs" + "".join(f"\n{45009 - i},{i}" for i in range(6)),
            "dates",
            dict.fromkeys(("excel", "epoch"), COUNTDOWN),
        ),
        ("time,price\n45000,1", "dates", {"excel": [1], "epoch": [1]}),
        ("date;price\n2024-01-31;1.234", "decimal", {"point": [1.234], "comma": [1234]}),
        ('date,price\n2024-01-31,"1,234"', "decimal", {"point": [1234], "comma": [1.234]}),
        ("symbol,price\nA,1\nB,2\nA,3", "symbol", {"A": [1, 3], "B": [2]}),
        ("day,price\n2,1\n1,2\n3,3", "time_column", {"none": [1, 2, 3]}),
        ("code,price\n7203,1\n6758,2", "symbol", {"7203": [1], "6758": [2]}),
        (TWO_DATES, "time_column", {"bought": [1, 2], "sold": [2, 1]}),
        ("date,price\nQ2,2\nQ1,1", "time_column", {"none": [2, 1]}),
        (TWO_SHEETS, "sheet", {"Gold": [1, 2], "Oil": [3, 4]}),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_each_choice_settles_an_unclear_file(content, option, outcomes):
    with pytest.raises(Unclear) as doubt:
        read(content)
    assert (doubt.value.option, doubt.value.choices) == (option, list(outcomes))
    for choice, expected in outcomes.items():
        assert prices(read(content, **{option: choice})) == expected


def test_all_symbols_are_taken_as_one_series_only_if_asked():
    assert prices(read("symbol,price\nCLF,1\nCLG,2\nCLH,3", symbol="all")) == [1, 2, 3]


def test_another_column_settles_the_decimal_mark():
    assert prices(read("price;open\n1.234;1,5")) == [1234]
    assert prices(read("price;open\n1.234;1.5")) == [1.234]


def test_a_late_date_settles_the_order_of_all():
    content = "date,price\n" + "01/02/2024,1\n" * 2000 + "13/02/2024,1"
    assert times(read(content))[0] == "2024-02-01"


def test_a_wrong_answer_gets_the_choices():
    with pytest.raises(Unclear, match="nope") as doubt:
        read(text(), column="nope")
    assert doubt.value.choices == ["close"]
    for encoding in ("nope", "hex", "ascii", "\0"):
        with pytest.raises(Unclear, match="encoding"):
            read("é" + text(), encoding=encoding)
    with pytest.raises(Invalid, match="line 2"):
        read("date,price\n31/01/2024,1", dates="month-first")


@pytest.mark.parametrize("at", [0, 30, 59])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2024-01-19,about 5", 'expected a number in "close", got "about 5"'),
        ("2024-01-19,inf", 'expected a number in "close", got "inf"'),
        ("2024-01-19,1e999", 'expected a number in "close"'),
        ('2024-01-19,"12,5"', 'expected a number in "close", got "12,5"'),
        ("2024-01-19,2,500.5", "the row has more cells than the header"),
        ("2024-02-30,5", 'expected a time in "date", got "2024-02-30"'),
        ("9024-01-19,5", 'expected a time in "date"'),
        ("2024-01-19 25:00,5", 'expected a time in "date"'),
        ("2024-01-19;5", 'expected a time in "date"'),
        ('2024-01-19,"5', "a quotation mark is not closed"),
    ],
)
def test_a_bad_row_is_named_by_its_line(line, message, at):
    lines = text("Title\n\ndate,close", rows=ROWS[::-1]).splitlines()
    lines[3 + at] = line
    with pytest.raises(Invalid) as refusal:
        read("\n".join(lines))
    assert refusal.value.detail.startswith(f"line {4 + at}: {message}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('date,note,price\n2024-01-01,"a\nb",1\n\n2024-01-02,c,x', "line 5: expected a number"),
        ("date,price\n2024-01-01,1\n,2\n2024-01-03,3", "line 3: expected a time"),
        ("date,price\nyesterday,1\n2024-01-02,2\n2024-01-03,3", "line 2: expected a time"),
        ("price\nabout 1.5\n2\n3", "line 2: expected a number"),
        ("price\ninf\n2\n3", "line 2: expected a number"),
        ("price\n1\noops\n2\n3\n4", "line 3: expected a number"),
        ("date,price\n13/01/2024,1\n14/01/2024,1\n01/15/2024,1", "line 4: expected a time"),
        ("time,price\n1.70669E+12,1\n1.70669E+12,2", "line 2: a spreadsheet has rounded"),
        ('{"price": 1}\n\n{"price": true}\n{"price": 2}', "line 3: expected a number"),
        ('{"price": 1}\n{"price": Infinity}', "line 2: expected a number"),
        ('{"price": 1}\n{"price": 2', "line 2: broken JSON"),
        ('{"price": 1}\n7', "line 2: expected a JSON object"),
        (
            workbook({"A": [["date", "price"], *ROWS[:2], [ROWS[2][0], "x"]]}, top=4),
            "row 8: expected a number",
        ),
        (parquet(pl.DataFrame({"price": [1.0, np.inf, 2.0]})), "row 2: expected a number"),
        ("", "the file is empty"),
        ("date,close\n", "the file has no rows of data"),
        ("date,close,id\n2024-01-01,,7", 'no row has a value in "close"'),
        ("<!DOCTYPE html><p>404</p>", "this is a web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "this is not a CSV"),
        (gzip.compress(text().encode())[:-20], "the compressed file is damaged"),
        (parquet(pl.DataFrame({"price": CLOSES}))[:-20], "the Parquet file is damaged"),
        (TWO_SHEETS[:-200], "the compressed file is damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_the_cause(content, message):
    with pytest.raises(Invalid) as refusal:
        read(content)
    assert refusal.value.detail.startswith(message)


PIECES = [
    *"\n\n\n,,,;\t| \"'-.:%()#{}[]\0é٣²",
    *(
        "date",
        "time",
        "close",
        "price",
        "symbol",
        "Total",
        "sep=",
        "null",
        "1",
        "12.5",
        "1,234",
        "1e400",
        "9" * 25,
    ),
    *("2024-01-31", "01/02/03", "20240131", "9:30", "1706693400", "45000", "Jan", '{"price":', '"time":'),
]


@settings(max_examples=300)
@given(
    st.sampled_from(["", "date,close\n", "time;price\n", "date,time,symbol,price\n", '{"price":1,"time":']),
    st.lists(st.sampled_from(PIECES), max_size=20),
)
def test_any_text_is_read_soundly_or_refused(header, pieces):
    try:
        table = read(header + "".join(pieces))
    except Invalid as refusal:
        assert "could not be read" not in refusal.detail  # noqa: PT017
        return
    assert len(table) > 0
    assert np.isfinite(prices(table)).all()
    assert table.times is None or (table.times[1:] >= table.times[:-1]).all()


@given(st.integers(0, 2000), st.integers(0, 255))
def test_a_damaged_gzip_never_gives_other_prices(place, byte):
    content = bytearray(gzip.compress(text().encode(), mtime=0))
    content[2 + place % (len(content) - 2)] = byte
    with contextlib.suppress(Invalid):
        assert prices(read(bytes(content))) == CLOSES
