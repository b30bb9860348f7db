"""However a series is written down, the same prices come out on the same days."""

import gzip
import io
import json
import zipfile
from datetime import datetime, time

import pandas as pd
import polars as pl
import pytest

from tests.files.writing import CLOSES, DAYS, ROWS, parquet, prices, read, text, times, workbook

FRAME = pl.DataFrame({"date": DAYS, "close": CLOSES})
NEWEST_FIRST = ROWS[::-1]


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", content)
    return file.getvalue()


LAYOUTS = {
    "clean": text(),
    "newest first": text(rows=NEWEST_FIRST),
    "shuffled": text(rows=ROWS[1::2] + ROWS[::2]),
    "gzipped": gzip.compress(text().encode()),
    "zipped": zipped(text()),
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": text("Datum;Eröffnung;Schlusskurs", "{d:%d.%m.%Y};1,5;{g} €", NEWEST_FIRST).encode("cp1252"),
    "cp1251": text("Дата;Объем;Цена", "{d};15;{g}").encode("cp1251"),
    "gbk": text("日期,开盘,收盘", "{d.year}年{d.month}月{d.day}日,1.5,{p}").encode("gbk"),
    "shift-jis": text("日付,始値,終値", "{d:%Y/%m/%d},1.5,{p}").encode("cp932"),
    "mac roman": text("Date;Ouverture;Clôture", "{d};1,5;{g}").encode("mac_roman"),
    "windows line ends": text().replace("\n", "\r\n"),
    "old mac line ends": text().replace("\n", "\r"),
    "blank between all rows": text().replace("\n", "\n\n"),
    "tabs": text("DATE\tCLOSE", "{d}\t{p}"),
    "bars": text("date|close", "{d}|{p}"),
    "aligned with spaces": text("  date     close", "{d}   {p}"),
    "markdown": text("| date | close |\n|---|---:|", "| {d} | {p} |"),
    "declared separator": text("sep=;\ndate;close", "{d};{g}"),
    "spaces around quotes": text('"date" , "close"', '"{d}" , "{p:,}" '),
    "line break in a cell": text("date,note,close", '{d},"one\ntwo, three",{p}'),
    "semicolons in a cell": text("date,note,close", "{d},a;b,{p}"),
    "stray quotation mark": text("date,note,close", '{d},5" disk,{p}'),
    "trailing separator": text("date,close", "{d},{p},"),
    "no header": text("", "{d},{p}"),
    "no header under a title": text("My prices", "{d},{p}"),
    "no header, epoch": text("", "{s},{p}"),
    "pandas index": text(",date,SPX", "{i},{d},{p}"),
    "unnamed dates": text(",SPX", "{d},{p}"),
    "year, month and day": text("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{p}", NEWEST_FIRST),
    "epoch under any name": text("stamp,close", "{s},{p}", NEWEST_FIRST),
    "compact dates under any name": text("Per,Handelstag,Close", "D,{d:%Y%m%d},{p}", NEWEST_FIRST),
    "numeric name": text("date,7203", "{d},{p}"),
    "reversed columns": text("close,date", "{p},{d}"),
    "titles": text("Prices, daily\nExported,2024-03-01 10:00\nRows,60\n\n,\ndate,close"),
    "comments": text("# date, close and more\n# made 2024-03-01\ndate,close"),
    "all quoted under a title": text('Prices\n"date","close"', '"{d}","{p:,}"'),
    "joined files": "\ufeff" + text(rows=ROWS[:9]) + "\ufeff" + text(rows=ROWS[9:]),
    "json lines with a comment": text("// simulated", '{{"time": "{d}", "price": {p}}}'),
    "units row": text("date,SPX\n(day),USD"),
    "group row": text("When,What\ndate,SPX"),
    "header again": text(rows=ROWS[:9]) + text(rows=ROWS[9:]),
    "total": text(footer="Total,150000"),
    "unlabelled total": text(footer=",150000"),
    "small print": text(footer="\nSource: simulated, 2024, all rights reserved\n2024 © nobody\n60 rows"),
    "long small print": text(rows=ROWS, footer="Not advice.\n" * 100),
    "summary below": text(footer="\nHighest:,Lowest:\n2600.5,2400.5"),
    "adjusted close": text("Date,Close,Adj Close**,Volume", "{d},1.5,{p},7"),
    "empty adjusted close": text("Date,Close,Adj Close", "{d},{p},"),
    "close among other prices": text("date,Open Price,Prev Close,Close Price,Change %", "{d},1,2,{p},3%"),
    "quantmod": text("Index,X.Open,X.Close,X.Adjusted", "{d},1,2,{p}"),
    "numbered names": text("timestamp,1. open,4. close", "{d},1,{p}"),
    "unit in the name": text("Date (UTC),Open (USD),Close (USD)", "{d},1,{p}"),
    "price over the dates": text("Price,Close,Open\nTicker,X,X\nDate,,", "{d},{p},1"),
    "one symbol": text("<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>", "X,D,{d:%Y%m%d},000000,{p}"),
    "open and close times": text("open_time,close,close_time", "{s}000,{p},{s}999"),
    "a time that is not the date": text("time,date,close", "{i},{d},{p}"),
    "dollars": text(row='{d},"${p:,}"'),
    "currency code": text(row="{d},{p} USD"),
    "swiss": text("date;close", "{d};CHF {p:_}").replace("_", "'"),
    "no-break spaces": text("date;close", "{d};{g}").replace(".", "\u202f"),
    "quoted decimal commas": text(row='{d},"{g}"'),
    "exponents": text(row="{d},{p:.6E}"),
    **{
        f"dates like {form}": text(row=f'"{{d:{form}}}",{{p}}', rows=NEWEST_FIRST)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%-m/%-d/%y", "%d.%m.%y", "%d-%m-%Y", "%Y.%m.%d", "%y/%m/%d", "%Y%m%d"),
            *("%d %m %Y", "%d%m%Y", "%y%m%d"),
            *("%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%A, %B %-d, %Y", "%d%b%Y", "%Y-%b-%d", "%Y%m%d000000"),
            *("%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00:00 AM", "%d.%m.%Y 01:00:00.000 GMT+0100"),
            *("%a, %d %b %Y 00:00:00 GMT", "%Y%m%d 000000", "%Y-%m-%d 00:00", "%Y-%m-%d 00:00:00 UTC"),
        )
    },
    "german months": text("Datum;Kurs", "{d:%-d. %b %Y};{g}").replace("Dec", "Dez."),
    **{f"epoch with {zeros!r}": text("ts,px", f"{{s}}{zeros},{{p}}") for zeros in ("", ".0", "000", "0" * 9)},
    "json lines": text("", '{{"time": "{d}", "price": {p}}}'),
    "uneven json lines": text("", '{{"time": {s}, "price": "{p}", "x{i}": true}}\n', NEWEST_FIRST),
    "json list": json.dumps([{"date": str(day), "close": price} for day, price in ROWS], indent=1),
    "parquet": parquet(FRAME),
    "parquet with other types": parquet(
        FRAME.reverse().select(
            pl.col("date").cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone("Asia/Tokyo"),
            pl.col("close").cast(pl.Float32),
            blob=pl.lit(b"\xff"),
            flags=pl.lit([True]),
        )
    ),
    "parquet decimals": parquet(FRAME.cast({"close": pl.String}).cast({"close": pl.Decimal(12, 2)})),
    "xlsx": workbook({"Sheet1": [("Date", "Close"), *ROWS]}),
    "xlsx with titles": workbook(
        {"About": [["Simulated"]], "Data": [["Prices"], [], ("Date", "Close"), *NEWEST_FIRST, ("Total", 5)]},
        3,
        2,
    ),
    "xlsx of text": workbook({"A": [("Date", "Close"), *((f"{d:%d/%m/%Y}", f"{p:,}") for d, p in ROWS)]}),
    "xlsx day numbers": workbook({"A": [("Date", "Close"), *((45280 + i, p) for i, p in enumerate(CLOSES))]}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_gives_the_series(layout):
    table = read(LAYOUTS[layout])
    assert prices(table) == CLOSES
    assert times(table) == [str(day) for day in DAYS]


def test_every_vendors_export_gives_the_clean_series(shared):
    clean = pd.read_csv(shared / "exports" / "clean.csv")
    paths = sorted((shared / "exports").glob("*.csv"))
    assert len(paths) >= 10
    for path in paths:
        table = read(path.read_bytes())
        assert (prices(table), times(table)) == (clean["close"].tolist(), clean["date"].tolist()), path.name


@pytest.mark.parametrize(
    ("written", "utc"),
    [
        ("2024-01-31T09:30:00.123456789-05:00", "2024-01-31T14:30:00.123456789"),
        ("2024-01-31 09:30:00+0530", "2024-01-31T04:00"),
        ("2024-01-31 09:30:00-03:30", "2024-01-31T13:00"),
        ("31/01/2024 09:30-03:30", "2024-01-31T13:00"),
        ("1/31/2024 12:05 pm EST", "2024-01-31T17:05"),
        ("20240131 093000250", "2024-01-31T09:30:00.250"),
        ("20240131-09:30:00.5", "2024-01-31T09:30:00.500"),
        ("1706693400.25", "2024-01-31T09:30:00.250"),
        ("1706693400123456789", "2024-01-31T09:30:00.123456789"),
        ("31-Jan-68", "1968-01-31"),
        ("1871-01", "1871-01-01"),
    ],
)
def test_time_of_day_and_zone(written, utc):
    assert times(read(f"time,price\n{written},1")) == [utc]


def test_date_and_time_in_two_columns():
    expected = ["2024-01-31T09:30", "2024-01-31T16:00"]
    assert times(read("<DATE>\t<TIME>\t<CLOSE>\n2024.01.31\t16:00\t2\n2024.01.31\t9:30\t1")) == expected
    assert times(read("date,time,close\n20240131,93000,1\n20240131,160000,2")) == expected
    file = workbook(
        {"A": [("Date", "Time", "Close"), *((datetime(2024, 1, 31), t, 1) for t in (time(9, 30), time(16)))]}
    )
    assert times(read(file)) == expected


def test_times_of_day_alone_tell_only_the_order():
    table = read("time,price\n09:32,3\n09:31,2\n09:30,1")
    assert (prices(table), table.times) == ([1, 2, 3], None)


def test_newest_first_turns_rows_of_equal_time_round_too():
    assert prices(read("time,price\n2024-01-02,3\n2024-01-01,2\n2024-01-01,1")) == [1, 2, 3]


def test_milliseconds_from_before_1973_keep_their_unit():
    assert times(read("ts,price\n86400000,1\n1706659200000,2")) == ["1970-01-02", "2024-01-31"]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("(1,234.50)", -1234.5),
        ("−12.5", -12.5),
        ("12.5-", -12.5),
        ("-$12.5", -12.5),
        ("1,23,456.5", 123456.5),
        ("１２.５", 12.5),
        ("1.25%", 0.0125),
        ("8.81M", 8_810_000),
        ("0,125", 0.125),
    ],
)
def test_number(cell, number):
    assert prices(read(f'date,price\n2024-01-31,"{cell}"')) == [number]


def test_one_column_with_decimal_commas():
    assert prices(read("Kurs\n12,5\n13\n1.013,25")) == [12.5, 13, 1013.25]


def test_a_point_before_three_digits_is_not_taken_silently_among_tabs():
    assert prices(read("price\topen\n1.234\t1,5")) == [1234]
    assert '"1.234" in "price" was read with a decimal point.' in read("price\tsize\n1.234\t1").notes


def test_a_first_row_with_no_value_is_counted():
    table = read("price\nNaN\n１．５")
    assert (prices(table), table.skipped) == ([1.5], 1)


def test_no_digit_is_lost():
    values = [1.0, 1.2345678901234e-05, 123456.789012345]
    assert prices(read(workbook({"A": [["price"], *([value] for value in values)]}))) == values
    lines = ['{"price": 1}'] * 20_000 + ['{"price": 1.0000000000000002}']
    assert prices(read("\n".join(lines)))[-1] == 1.0000000000000002


def test_notes_say_what_was_chosen_and_skipped():
    gaps = ["null", ".", "#N/A N/A", "", "NaN", "#DIV/0!"]
    rows = [(day, gaps[at] if at < len(gaps) else price) for at, (day, price) in enumerate(NEWEST_FIRST)]
    table = read("Title\nDay,Open,Last\n" + "".join(f"{d:%d/%m/%Y},1,{p}\n" for d, p in rows))
    assert (prices(table), table.skipped) == (CLOSES[:-6], 6)
    assert table.notes == [
        'Took price from "Last", time from "Day".',
        "The header is line 2, and the data starts at line 3.",
        "The dates are day-first.",
        "The file is newest first, and was turned round.",
        "Skipped 6 rows: 6 with no value (lines 3, 4, 5, …).",
    ]
