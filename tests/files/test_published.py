"""Layouts that people publish, each with others of its kind, and files that only resemble them."""

import json
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from tests.files.published import (
    DAILY,
    GROWING,
    MONTHLY,
    QUARTERLY,
    WORKDAYS,
    lines,
    mixed_epochs,
    quarter,
    seconds,
    serial,
    with_weekends,
)
from tests.files.test_kinds import BOOK, table_for
from tests.files.writing import CLOSES, prices, read, text, times, workbook
from tickstep.files.questions import Unclear
from tickstep.files.recognition import source_of
from tickstep.problems import Invalid

RECORDS = [{"date": str(day), "close": price} for day, price in DAILY]
OPENS = dict(zip(WORKDAYS, [2500, *CLOSES], strict=False))
SHEET = [["Date", "Spot"], *DAILY]


def bar(day, price, gap=","):
    opening = OPENS[day]
    return gap.join(
        f"{each:.2f}" for each in (opening, max(opening, price) + 1, min(opening, price) - 1, price)
    )


def with_rows(*rows):
    return text(rows=sorted([*DAILY, *rows]))


SAME_AS_DAILY = {
    **{kind: GROWING[kind](60) for kind in GROWING if "month" not in kind},
    "ns, then µs": mixed_epochs(60, 10**9, 10**6),
    "one row in ms": lines(
        "time,close", lambda d, p: f"{seconds(d) * (1000 if d == WORKDAYS[7] else 1)},{p}"
    ),
    "day numbers with decimals": lines("Data;Close", lambda d, p: f"{serial(d)},00;{p}", DAILY[::-1]),
    "day numbers with thousands": lines("Data;Close", lambda d, p: f"{serial(d):,};{p}", DAILY[::-1]),
    "day numbers with exponents": lines("Data;Close", lambda d, p: f"{serial(d):E};{p}", DAILY[::-1]),
    "compact dates with a point": lines("", lambda d, p: f"{d:%Y%m%d}.0,{p}", DAILY[::-1]),
    "details, with the dates last": text("X,\n2,Decimals\n2025-05-23,last update", "{p},{d}", DAILY),
    "a second header in capitals": text(rows=DAILY[:40]) + text("DATE,CLOSE", rows=DAILY[25:]),
    "day numbers last": lines("Close,Data", lambda d, p: f"{p},{serial(d)}", DAILY[::-1]),
    "compact dates under Data": lines("Data,Close", lambda d, p: f"{d:%Y%m%d},{p}", DAILY[::-1]),
    "epochs under Data": lines("Data,Close", lambda d, p: f"{seconds(d)},{p}", DAILY[::-1]),
    "every day twice": text("date,price", rows=sorted(DAILY * 2, reverse=True)),
    "a day again at the end": text(rows=[*DAILY, DAILY[5]]),
    "a placeholder": with_rows((date(2024, 1, 13), -99.99)),
    "zeros at both ends": with_rows((date(2023, 12, 29), 0), (date(2024, 5, 1), 0), (date(2024, 5, 2), 0)),
    "Monday's price on weekends": with_rows(
        *((d - timedelta(back), p) for d, p in DAILY[1:] if d.weekday() == 0 for back in (1, 2))
    ),
    "overlapping downloads": text(rows=DAILY[:40]) + text(rows=DAILY[25:]),
    "three with no header between": text(rows=DAILY[:30] + DAILY[20:50] + DAILY[40:]),
    "the newer download first": text(rows=DAILY[25:][::-1]) + text(rows=DAILY[:40][::-1]),
    "a short overlap": text(rows=DAILY[:31]) + text(rows=DAILY[30:]),
    **{
        page: lines(header, lambda d, p: f"{d},{bar(d, p)}").encode(page)
        for page, header in {
            "gbk": "日期,开盘价,最高价,最低价,收盘价",
            "big5": "日期,開盤價,最高價,最低價,收盤價",
            "cp932": "日付,始値,高値,安値,終値",
            "cp949": "일자,시가,고가,저가,종가",
        }.items()
    },
    "details": text(
        ",X,X_FLAGS\n,Index,\nDecimals,2,\nunit,Points,\nlast update,2025-05-23 15:59,", "{d},{p},", DAILY
    ),
    "dated details": text("Date,Close\nRelease date,22-05-2025\nNext release,June", rows=DAILY),
    "a numbered detail": text("Date,Close\nMultiplier,1", rows=DAILY),
    "R": lines('"Open" "High" "Low" "Close"', lambda d, p: f'"{d}" {bar(d, p, " ")}'),
    "R with commas": lines("X.Open,X.High,X.Low,X.Close", lambda d, p: f"{d},{bar(d, p)}"),
    "R with row numbers": lines('"Date" "Close"', lambda d, p: f'"{WORKDAYS.index(d) + 1}" {d} {p}'),
    "printed": lines("            Close  Adj Close\nDate", lambda d, p: f"{d}  1.5  {p}")
    + "\n[60 rows x 2 columns]",
    "printed with times": lines(
        " " * 22 + "Open  Close\nDatetime", lambda d, p: f"{d} 00:00:00+00:00  1.5  {p}"
    ),
    "a printed series": lines("Date", lambda d, p: f"{d}    {p}") + "Name: Close, dtype: float64\n",
    "wrapped": json.dumps({"symbol": "X", "historical": RECORDS[::-1]}),
    "wrapped deep": json.dumps({"data": {"splits": [{"n": 2}, {"n": 3}], "rows": RECORDS}}, indent=2),
    "keyed by date": json.dumps(
        {"Meta": {"a": "b"}, "Series": {str(d): {"4. close": str(p)} for d, p in DAILY}}
    ),
    "columns and data": json.dumps({"set": {"column_names": ["Date", "Close"], "data": DAILY}}, default=str),
    "a list for each column": json.dumps({"s": "ok", "t": [*map(seconds, WORKDAYS)], "close": CLOSES}),
    "columns below the times": json.dumps(
        {"result": [{"timestamp": [*map(seconds, WORKDAYS)], "series": {"quote": [{"close": CLOSES}]}}]}
    ),
    "keyed columns": json.dumps({"Close": {seconds(d) * 1000: p for d, p in DAILY[::-1]}}),
    "pairs": json.dumps(
        {name: [[seconds(d) * 1000, p] for d, p in DAILY] for name in ("prices", "total_volumes")}
    ),
    "bars": lines("", lambda d, p: f"{d:%Y%m%d},{bar(d, p)},{9000 + d.day}"),
    "bars, newest first": lines("", lambda d, p: f"X;{d};{bar(d, p, ';')}".replace(".", ","), DAILY[::-1]),
    "bid and ask": lines("Date,Bid,Ask", lambda d, p: f"{d},{p - 0.03:.2f},{p + 0.03:.2f}"),
    "quotes with sizes": lines(
        "Date,Ask Price,Ask Size,Best Bid,Bid Size", lambda d, p: f"{d},{p + 1:.2f},5,{p - 1:.2f},7"
    ),
    "contents": workbook({"Contents": [["Sheet", "Series"], ["Data", 1]], "Data": SHEET}),
    "a sheet of facts": workbook(
        {"Data": SHEET, "Sheet2": [["Item", "Value"], ["Base", 100], ["Made", WORKDAYS[0]]]}
    ),
}
BY_PERIOD = {
    "year.month": (GROWING["year.month"](60), MONTHLY),
    "year.month under another name": (
        lines("When,Close", lambda d, p: f"{d:%Y.%m},{p}", MONTHLY[::-1]),
        MONTHLY,
    ),
    "yyyymm": (lines("TIME,Value", lambda d, p: f"{d:%Y%m},{p}", MONTHLY), MONTHLY),
    "fractions": (lines("Date,P", lambda d, p: f"{d.year + (d.month - 0.5) / 12:.3f},{p}", MONTHLY), MONTHLY),
    "year.quarter": (lines("Date,P", lambda d, p: f"{d.year}.{quarter(d)},{p}", QUARTERLY), QUARTERLY),
    "years, then months": (GROWING["years, then months"](60), MONTHLY),
    "months, quarters, years": (
        lines("Period,Index", lambda d, p: f"{d:%YM%m},{p}", MONTHLY)
        + "1995 Q1,5\n1995 Q2,6\n1995,7\n1996,8\n",
        MONTHLY,
    ),
    "quarters as TIME": (
        lines("AREA,TIME,Value", lambda d, p: f"X,{d.year}-Q{quarter(d)},{p}", QUARTERLY),
        QUARTERLY,
    ),
}


@pytest.mark.parametrize("kind", [*SAME_AS_DAILY, *BY_PERIOD])
def test_a_published_layout_gives_the_series(kind):
    content, rows = BY_PERIOD.get(kind) or (SAME_AS_DAILY[kind], DAILY)
    table = read(content)
    assert (prices(table), times(table)) == (CLOSES, [str(day) for day, _ in rows])


@pytest.mark.parametrize(
    "content",
    [
        text("time,price", "{d} 10:00:{i:02},{p}", DAILY[:9]) + f"{WORKDAYS[8]} 10:00:08,{CLOSES[8]}\n",
        text("date,price,size", "{d},{p},100", sorted(DAILY * 2)),
        text("date,price", rows=[(day, price + cent) for day, price in DAILY for cent in (0, 0, 1)]),
        text(rows=zip(WORKDAYS, [0.3, 0.25, 0.2, 0.1, 0.15, 0.05, 0, 0], strict=False)),
        text(rows=[(date(2024, 1, 1) + timedelta(at), 1 + at // 20) for at in range(60)]),
        text("time,price,side", "2024-01-02 10:00:{i:02},{p},B\n2024-01-02 10:00:{i:02},{p},S"),
    ],
    ids=[
        "identical trades",
        "trades with sizes",
        "trades by date",
        "an option expires",
        "a peg",
        "two sides",
    ],
)
def test_rows_that_only_resemble_padding_all_count(content):
    assert len(read(content)) == len(content.splitlines()) - 1


def test_a_books_padding_is_skipped_for_each_symbol():
    rows = [f"{day},{price},{500 + at}" for at, (day, price) in enumerate(with_weekends(DAILY))]
    table = table_for(BOOK, "\n".join(["date,IBM,AIG", *rows, ""]))
    counts = np.bincount(table.values["symbol", None])
    assert dict(zip(table.labels["symbol"], counts, strict=True)) == {"IBM": 60, "AIG": 84}
    assert any("filled in over a weekend" in note for note in table.notes)


def test_milliseconds_through_1970_are_one_unit():
    rows = [(date(1970, 1, 1) + timedelta(at * at), price) for at, price in enumerate(CLOSES)]
    table = read(lines("time,close", lambda d, p: f"{seconds(d) * 1000},{p}", rows))
    assert times(table) == [str(day) for day, _ in rows]


COMPANIES = [(f"{chr(65 + at) * 3} LTD", round(3.0 ** (at % 5), 2)) for at in range(20)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("tickers,price", "{0},{1}"),
        ("SC_NAME,CLOSE", "{0},{1}"),
        ("Emittent,Date,Close", "{0},2024-01-31,{1}"),
    ],
)
def test_a_list_of_companies_is_refused(header, row):
    with pytest.raises(Unclear, match=r"20 symbols.*a list of many companies"):
        read(lines(header, row.format, COMPANIES))


def test_several_series_under_any_heading_are_asked_about():
    content = lines("LOCATION,Date,Value", lambda d, p: f"AUS,{d},{p}\nAUT,{d},{p / 2}")
    with pytest.raises(Unclear, match="2 symbols"):
        read(content)
    assert prices(read(content, symbol="AUS")) == CLOSES


@pytest.mark.parametrize(
    "content",
    [
        text(rows=DAILY[:40])
        + text(rows=[(day, price + (day == WORKDAYS[30])) for day, price in DAILY[25:]]),
        text(rows=[(date(year, 12, 31), 9) for year in range(1995, 2000)] + MONTHLY),
        workbook({"A": SHEET, "Notes": SHEET}),
        json.dumps({"A": RECORDS, "B": RECORDS}),
        lines("", lambda d, p: f"{d},{p},{p / 2},{p * 2},{p / 3}"),
    ],
    ids=["downloads that disagree", "dated years, then months", "two sheets", "two lists", "four series"],
)
def test_what_the_file_does_not_settle_is_still_asked(content):
    with pytest.raises(Unclear):
        read(content)


def test_a_table_printed_with_rows_left_out_is_refused():
    with pytest.raises(Invalid, match="line 4: rows were left out"):
        read("           Close\nDate\n2024-01-01  1.5\n...         ...\n2024-03-01  1.6\n")


@pytest.mark.parametrize(("name", "scale"), [("Daily %", 100), ("Value", 1), ("Return", 1)])
def test_returns_are_refused_with_the_way_to_use_them(name, scale):
    changes = [round(scale * (new / old - 1), 5) for old, new in pairwise(CLOSES)]
    with pytest.raises(Invalid, match=r'look like returns.*"input": "pnl"'):
        read(text(f"Date,{name}", rows=zip(WORKDAYS, changes, strict=False)), column=name)


@pytest.mark.parametrize(
    ("ratio", "said"), [(4, "4 for 1"), (2, "2 for 1"), (1.5, "3 for 2"), (0.1, "1 for 10")]
)
def test_a_split_is_named_by_its_date(ratio, said):
    table = read(text(rows=[(day, price * ratio if day < WORKDAYS[30] else price) for day, price in DAILY]))
    assert any(f"({WORKDAYS[30]}), about {said}" in note for note in table.notes)


@pytest.mark.parametrize("name", ["10Y Yield", "DGS10", "Interest Rate", "Close", "Exchange Rate"])
def test_a_yield_gets_a_note(name):
    is_noted = any("negative quantity" in note for note in read(text(f"Date,{name}")).notes)
    assert is_noted == (name in ("10Y Yield", "DGS10", "Interest Rate"))


def test_the_shared_files_give_what_they_should(shared):
    files = {path.stem: path.read_bytes() for path in (shared / "files").iterdir() if path.suffix != ".md"}
    periods = {"year_dot_month": "monthly", "annual_then_monthly": "monthly", "quarters_as_time": "quarterly"}
    refusals = {
        "one_day_of_many_stocks": "90 symbols",
        "plural_heading": "6 symbols",
        "returns_in_percent": "returns",
    }
    notes = {
        "unadjusted_split": "2025-05-01",
        "yield": "a yield",
        "weekend_filler": "weekend",
        "zero_when_suspended": "zero",
    }
    assert len(files) == 25
    for name, content in files.items():
        if name in refusals:
            with pytest.raises(Invalid, match=refusals[name]):
                read(content)
        elif not name.startswith("clean_"):
            table = read(content)
            assert notes.get(name, "Took price") in " ".join(table.notes), name
            if name not in ("unadjusted_split", "yield"):
                assert source_of(table) == source_of(read(files[f"clean_{periods.get(name, 'daily')}"])), name
