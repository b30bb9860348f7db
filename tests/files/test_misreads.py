"""Files that read without a fault if taken at their face, and give the wrong series."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from tests.files.test_kinds import BOOK, table_for
from tests.files.writing import CLOSES, DAYS, ROWS, parquet, prices, read, text, times, workbook
from tickstep.files.questions import Unclear
from tickstep.problems import Invalid

OTHER = [(day, round(price / 10, 2)) for day, price in ROWS]
MOMENTS = [
    datetime(2024, 1, day, 9, 30) + timedelta(minutes=7 * step) for day in (30, 31) for step in range(30)
]


def doubt_of(content, **answers):
    with pytest.raises(Unclear) as doubt:
        read(content, **answers)
    return doubt.value.option, doubt.value.choices


@pytest.mark.parametrize(
    "name",
    ["Adjusted Factor", "Price Adj Factor", "Adjusted Market Cap (USD)", "Adjusted OI", "Adj Close Ratio"],
)
@pytest.mark.parametrize("close", ["Close", "IBM Close"])
def test_another_adjusted_measure_is_not_the_price(close, name):
    assert prices(read(text(f"Date,{name},{close}", "{d},1.5,{p}"))) == CLOSES


@pytest.mark.parametrize("names", ["Close,Adj. Close USD", "4. close,5. adjusted close", "X Last,X Adj Last"])
def test_an_adjusted_price_still_comes_first(names):
    assert prices(read(text(f"Date,{names}", "{d},1.5,{p}"))) == CLOSES


@pytest.mark.parametrize("names", ["Close,Adjusted Basis", "Strike Price,Premium", "Open,Adjusted Factor"])
def test_a_column_that_may_be_no_price_is_asked_about(names):
    assert doubt_of(text(f"Date,{names}", "{d},1.5,{p}")) == ("column", names.split(","))


@pytest.mark.parametrize(
    "content",
    [
        text("date,close,volume", "{d},{p},7", footer="2024-02-18,25"),
        text("date,close,volume", "{d},{p},7", footer="2024-02-18,2512.3\n"),
        text("date,note,close,volume", '{d},"a,b",{p},', footer='2024-02-18,"a,b",25'),
        text(footer="2024-02-18,25"),
    ],
    ids=["three columns", "with a line end", "quoted", "two columns"],
)
def test_a_last_line_cut_short_is_skipped_and_named(content):
    table = read(content)
    assert (prices(table), table.notes[-1]) == (CLOSES, "Skipped 1 row: 1 cut short (line 62).")


@pytest.mark.parametrize(
    ("content", "last", "is_noted"),
    [
        (text(footer="2024-02-18,25\n"), 25, False),
        (text(footer="2024-02-18,2512"), 2512, True),
        (text("date,close,size,volume", "{d},{p},1,7", footer="2024-02-18,25,1"), 25, False),
        (text("date,close,note", footer="2024-02-18,25"), 25, False),
    ],
    ids=["a whole line", "no decimals", "cut after the price", "all rows short"],
)
def test_a_last_line_that_may_be_whole_counts(content, last, is_noted):
    table = read(content)
    assert prices(table) == [*CLOSES, last]
    assert any("cut short" in note for note in table.notes) == is_noted


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (text("IBM\ndate,close") + text("\nAIG\ndate,close", rows=OTHER), ["IBM", "AIG"]),
        (text("date,close\nIBM") + text("AIG", rows=OTHER), ["line 3", "AIG"]),
        (text(rows=ROWS[::-1]) + text(rows=OTHER[::-1]), ["line 2", "line 63"]),
        (text() + text("", rows=OTHER), ["line 2", "line 62"]),
        (
            workbook({"A": [["IBM"], ["date", "close"], *ROWS, ["AIG"], ["date", "close"], *OTHER]}),
            ["IBM", "AIG"],
        ),
    ],
    ids=["titles", "titles below one header", "headers", "nothing between", "xlsx"],
)
def test_stacked_series_are_not_interleaved(content, names):
    assert doubt_of(content) == ("symbol", names)
    assert prices(read(content, symbol=names[0])) == CLOSES
    assert prices(read(content, symbol=names[1])) == [price for _, price in OTHER]
    assert len(read(content, symbol="all")) == 120


def test_pages_of_one_series_are_one_series():
    assert (
        prices(read(text("Page 1\ndate,close", rows=ROWS[30:]) + text("Page 2\ndate,close", rows=ROWS[:30])))
        == CLOSES
    )


def test_a_second_header_must_name_the_same_columns():
    with pytest.raises(Invalid, match='line 32: another table begins, with "open" in place of "close"'):
        read(
            text("date,close,open", "{d},{p},1", ROWS[:30]) + text("date,open,close", "{d},1,{p}", ROWS[30:])
        )


def since_midnight(moment):
    return moment.hour * 3600 + moment.minute * 60


CLOCKS = {
    "HHMM": ("Time", lambda t: f"{t:%-H%M}"),
    "HHMMSS.fff": ("Time", lambda t: f"{t:%H%M%S}.000"),
    "HHMMSSff": ("Time", lambda t: f"{t:%H%M%S}00"),
    "HHMMSSfff": ("Time", lambda t: f"{t:%-H%M%S}000"),
    "HHMMSS and nanoseconds": ("Time", lambda t: f"{t:%H%M%S}000000000"),
    "under a longer name": ("Exchange Time", lambda t: f"{t:%H%M%S}000"),
    "a fraction": ("Time", lambda t: since_midnight(t) / 86400),
    "seconds": ("Time", since_midnight),
    "milliseconds": ("ms_of_day", lambda t: since_midnight(t) * 1000),
    "kdb": ("time", lambda t: f"0D{t:%H:%M:%S}.000000000"),
    "pandas": ("time", lambda t: f"0 days {t:%H:%M:%S}"),
    "hour and minute": ("Hour,Minute", lambda t: f"{t.hour},{t.minute}"),
    "a whole timestamp": ("Exchange Timestamp", str),
    "epoch": ("Executed", lambda t: (t - datetime(1970, 1, 1)) // timedelta(milliseconds=1)),
}


@pytest.mark.parametrize("day", ["%Y-%m-%d", "%Y%m%d"])
@pytest.mark.parametrize("form", CLOCKS)
def test_a_finer_column_beside_the_date_orders_the_day(form, day):
    name, write = CLOCKS[form]
    lines = [f"{t:{day}},{write(t)},{price}" for t, price in zip(MOMENTS, CLOSES, strict=True)]
    table = read("\n".join([f"Trade Date,{name},Price", *lines[::-1]]))
    assert (prices(table), times(table)) == (CLOSES, [f"{t:%Y-%m-%dT%H:%M}" for t in MOMENTS])


def test_a_parquet_duration_is_a_time_of_day():
    frame = pl.DataFrame({"at": MOMENTS, "price": CLOSES}).reverse()
    day = pl.col("at").dt.truncate("1d")
    table = read(parquet(frame.select("price", date=day.dt.date(), time=pl.col("at") - day)))
    assert np.array_equal(table.times, np.array(MOMENTS, "datetime64[ns]").view(np.int64))


def test_epoch_seconds_of_nine_digits_stay_so_if_the_dates_agree():
    table = read("date,time,price\n1973-04-07,103000000,1\n1973-04-07,103000001,2")
    assert times(table) == ["1973-04-07T03:06:40", "1973-04-07T03:06:41"]


@pytest.mark.parametrize(
    "content",
    [
        text("date,Updated,close", "{d},{d} 18:00,{p}"),
        text("date,Time,close", "{d},16{i:02},{p}"),
        text("date,T,close", "{d},310000{i:02},{p}"),
    ],
)
def test_one_row_a_day_needs_no_finer_time(content):
    assert times(read(content)) == [str(day) for day in DAYS]


def test_a_duration_or_an_expiry_is_no_finer_time():
    rows = "".join(f"2024-01-31,{i * 7 % 11},2024-06-2{i % 2} 16:00,{i}\n" for i in range(20))
    assert prices(read("date,Fill Time,Expiry,price\n" + rows)) == list(range(20))


@pytest.mark.parametrize(
    ("content", "choices"),
    [
        ("date,time,price\n2024-01-31,late,2\n2024-01-31,early,1", ["date", "none"]),
        (
            text("date,Sent,Seen,price", "2024-01-31,2024-01-31 10:{i:02},2024-01-31 11:{i:02},{p}"),
            ["Sent", "Seen"],
        ),
        (text("As Of Date,Value Date,price", "2024-03-01,{d},{p}"), ["Value Date", "As Of Date"]),
        ("Week,Close\nWeek 3,3\nWeek 2,2\nWeek 1,1", ["none"]),
    ],
    ids=["unreadable", "two timestamps", "one date for all", "a countdown"],
)
def test_an_order_that_is_in_doubt_is_asked_about(content, choices):
    assert doubt_of(content) == ("time_column", choices)
    for choice in choices:
        assert len(read(content, time_column=choice)) == len(content.splitlines()) - 1


@pytest.mark.parametrize(
    ("header", "newer", "older", "days"),
    [
        ("Year", "2021", "2020", ["2020-01-01", "2021-01-01"]),
        ("Date", "2021", "2020", ["2020-01-01", "2021-01-01"]),
        ("Fiscal Year", "FY2021", "FY2020", ["2020-01-01", "2021-01-01"]),
        *(
            (header, form.format(4), form.format(3), ["2020-07-01", "2020-10-01"])
            for header, form in (
                *(("Quarter", each) for each in ("2020Q{}", "2020-Q{}", "Q{} 2020", "{}Q20")),
                ("When", "2020Q{}"),
                ("Year,Quarter", "2020,{}"),
                ("Year,Period", "2020,Q0{}"),
            )
        ),
        ("Period", "2020M11", "2020M02", ["2020-02-01", "2020-11-01"]),
        ("Week", "2020-W10", "2020-W09", [str(date.fromisocalendar(2020, week, 1)) for week in (9, 10)]),
    ],
)
def test_periods_are_dates(header, newer, older, days):
    table = read(f"{header},Value\n{newer},2\n{older},1\n")
    assert (prices(table), times(table)) == ([1, 2], days)


def test_what_only_looks_like_years_is_left_alone():
    assert prices(read("SPX\n2001\n2000")) == [2001, 2000]
    assert read("Year,Close\n1,5\n2,4").times is None
    assert times(read(text("Year,Date,Close", "{d.year},{d},{p}"))) == [str(day) for day in DAYS]


def test_32nds_are_not_taken_for_thousands():
    content = "price\n110'310\n110'315\n111'002\n"
    assert doubt_of(content) == ("decimal", ["32nds", "point"])
    assert prices(read(content, decimal="32nds")) == [110 + 31 / 32, 110 + 31.5 / 32, 111 + 0.25 / 32]
    assert prices(read(content, decimal="point")) == [110_310, 110_315, 111_002]
    assert prices(read("price\n110'310\n110'450")) == [110_310, 110_450]
    assert doubt_of(text(row="{d},99-16+")) == ("decimal", ["32nds"])
    assert set(prices(read(text(row="{d},99-16+"), decimal="32nds"))) == {99 + 16.5 / 32}
    with pytest.raises(Invalid, match="line 3: expected a number"):
        read("price\n110'310\n110'450", decimal="32nds")


@pytest.mark.parametrize(
    ("content", "more"),
    [
        ("date,IBM,AIG US Equity\n2024-01-31,1,2", 'To have "AIG US Equity" read'),
        ("date,IBM,AIG\n2024-01-31,1,", ""),
        ("symbol,price\nIBM,1", ""),
    ],
)
def test_a_books_symbol_with_no_price_is_named(content, more):
    [note] = [note for note in table_for(BOOK, content).notes if 'no price for "AIG"' in note]
    assert more in note
