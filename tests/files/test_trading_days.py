"""Dates, zones, quotes, splits and dividends in a file."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from tests.files.test_recognition import feed
from tests.files.writing import CLOSES, DAYS, parquet, prices, read, text, times, workbook
from tickstep import replay
from tickstep.files.horizons import spacing_of
from tickstep.files.questions import Field, Wanted
from tickstep.files.recognition import source_of
from tickstep.problems import Invalid

NEW_YORK = "America/New_York"
TRACKER = {"kind": "var", "input": "price"}
PAIR = Wanted([[Field("price", "number"), Field("symbol", "label")]], {"symbol": ("A", "B")}, True)


@pytest.mark.parametrize(
    ("first", "second", "are_dates"),
    [
        ("2024-01-30", "2024-01-31", [True, True]),
        ("20240130", "20240131", [True, True]),
        ("2024-01-30 00:00:00", "2024-01-31 00:00:00", [True, True]),
        ("1706572800", "1706659200", [True, True]),
        ("2024-01-30T00:00:00Z", "2024-01-31T00:00:00Z", [False, False]),
        ("2024-01-30", "2024-01-31 10:30", [True, False]),
        ("2024-01-31", "2024-01-31 01:00", [False, False]),
        ("2024-01-30 00:00", "2024-01-31 10:30", [False, False]),
    ],
)
def test_a_date_alone_is_that_day_in_any_zone(first, second, are_dates):
    table = read(f"date,close\n{first},1\n{second},2\n", timezone="Asia/Tokyo")
    assert table.is_date.tolist() == are_dates
    assert not (table.times[table.is_date] % (86_400 * 10**9)).any()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("start", ["2024-03-10", "2024-11-03"])
def test_times_with_no_zone_are_read_through_a_change_of_the_clocks(start, minutes, order):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    moments = [first + timedelta(minutes=minutes * at) for at in range(30)]
    rows = [
        f"{moment.astimezone(ZoneInfo(NEW_YORK)):%Y-%m-%d,%H:%M},{symbol},{100 + at}"
        for at, moment in enumerate(moments)
        for symbol in "AB"
    ]
    table = read("\n".join(["date,time,symbol,close", *rows[::order]]), PAIR, timezone=NEW_YORK)
    assert (table.times[::2] // 10**9).tolist() == [moment.timestamp() for moment in moments]
    assert prices(table)[::2] == list(range(100, 130))


@pytest.mark.parametrize(
    ("content", "hour"),
    [
        ("time,price\n2024-07-01 12:00,1", 16),
        ("time,price\n07/31/2024 12:00 PM,1", 16),
        ("time,price\n20240701120000,1", 16),
        (workbook({"a": [["time", "price"], [datetime(2024, 7, 1, 12), 1]]}), 16),
        (parquet(pl.DataFrame({"time": [datetime(2024, 7, 1, 12)], "price": [1]})), 16),
        (parquet(pl.DataFrame({"time": [datetime(2024, 7, 1, 12, tzinfo=UTC)], "price": [1]})), 12),
        ("time,price\n2024-07-01T12:00:00Z,1", 12),
        ("time,price\n2024-07-01 14:00:00+02:00,1", 12),
        ("time,price\n2024-07-01 08:00 EDT,1", 12),
        ("time,price\n1719835200,1", 12),
        ("Time (UTC),price\n2024-07-01 12:00,1", 12),
    ],
    ids=range(11),
)
def test_a_zone_is_only_for_times_that_name_none(content, hour):
    assert read(content, timezone=NEW_YORK).times[0] // (3600 * 10**9) % 24 == hour


def test_a_time_that_the_clocks_skipped_and_an_unknown_zone_are_refused():
    content = "time,price\n2024-03-10 01:30,1\n2024-03-10 02:30,2"
    with pytest.raises(Invalid, match="line 3: expected a time that the clocks of America/New_York show"):
        read(content, timezone=NEW_YORK)
    with pytest.raises(Invalid, match="IANA"):
        read(content, timezone="New York")


def test_a_missing_price_is_the_middle_of_a_sound_quote():
    rows = ["10,9,12", ",10,12", ",13,12", ",-1,12", ",0,12", ",11,", "12,,"]
    assert prices(read("\n".join(["last,bid,ask", *rows]))) == [10, 11, 12]
    assert prices(read("bid,ask\n10,12\n13,12\n-1,12\n11,13")) == [11, 12]
    assert prices(read("adj close,bid,ask\n5,9,11\n,10,12\n6,11,13")) == [5, 6]


@pytest.mark.parametrize(
    ("header", "row", "odd", "as_released"),
    [
        ("time,last,bid,ask", "{p},1,2", ",2000,3000", None),
        ("time,bid,ask", "{p},{p}", "3000,2000", 2500),
    ],
)
def test_a_file_that_went_in_before_its_zone_and_quotes_were_read_is_known(header, row, odd, as_released):
    def content(count):
        cells = [odd if at == 9 else row.format(p=price) for at, price in enumerate(CLOSES[:count])]
        return "\n".join([header, *(f"{day} 16:00,{cell}" for day, cell in zip(DAYS, cells, strict=False))])

    then = [(day, as_released if at == 9 else CLOSES[at]) for at, day in enumerate(DAYS[:50])]
    fed = read(text(row="{d}T16:00Z,{p}", rows=[each for each in then if each[1]]))
    table = read(content(60), timezone=NEW_YORK)
    assert feed(table, {source_of(fed): len(fed)}) == list(range(len(table) - 10, len(table)))


SPLIT_AT, PAID_AT = 40, 20
RAW = [4 * price if at < SPLIT_AT else price for at, price in enumerate(CLOSES)]


def with_actions(header, closes, split="4", none="1", dividend=8.0):
    rows = [
        f"{day},{close},{split if at == SPLIT_AT else none},{dividend * (at == PAID_AT)},{CLOSES[at]}"
        for at, (day, close) in enumerate(zip(DAYS, closes, strict=True))
    ]
    return "\n".join([header, *rows])


def assert_losses(table, dividend):
    """By the definition, in the shares of after the split."""
    gains = (np.array(CLOSES[1:]) + dividend * (np.arange(1, 60) == PAID_AT)) / CLOSES[:-1]
    np.testing.assert_allclose(
        replay(TRACKER, table.body(slice(None))).trace["loss"][1:], 1 - gains, atol=1e-14
    )


@pytest.mark.parametrize(
    ("split", "none"), [("4", "1"), ("4.0", "0"), ("4:1", ""), ("4/1", "-"), ("0.25", "1")]
)
def test_raw_closes_take_their_splits_and_dividends(split, none):
    table = read(with_actions("date,close,Split Ratio,Dividend,x", RAW, split, none))
    assert_losses(table, 2)
    assert_losses(table.in_latest_shares(), 2)
    assert prices(table.in_latest_shares()) == CLOSES
    assert "jumps" not in str(table.notes)


@pytest.mark.parametrize(
    ("header", "closes", "answers", "dividend", "said"),
    [
        ("date,close,split,dividend,adj close", RAW, {}, 0, "are adjusted"),
        ("date,close,split,dividend,x", CLOSES, {}, 0, "does not jump"),
        ("Date,Close,Stock Splits,Dividends,Adj Close", CLOSES, {"column": "Close"}, 8, "does not jump"),
    ],
)
def test_nothing_is_applied_twice(header, closes, answers, dividend, said):
    table = read(with_actions(header, closes), **answers)
    assert_losses(table, dividend)
    assert said in str(table.notes)


def test_the_close_of_yfinance_includes_its_dividends_unless_it_drops_by_them():
    header = "Date,Close,Stock Splits,Dividends,x"
    assert_losses(read(with_actions(header, CLOSES, "0", "0")), 0)
    dropping = [price + 300 * (at < PAID_AT) for at, price in enumerate(CLOSES)]
    assert read(with_actions(header, dropping, "0", "0", 300.0)).actions["dividend"][PAID_AT] == 300


def test_a_split_on_a_row_with_no_price_goes_to_the_next():
    content = text("date,close,split", "{d},{p},", zip(DAYS, RAW, strict=True))
    assert_losses(read(f"{content}{DAYS[SPLIT_AT - 1]} 18:00,,4\n"), 0)


def test_each_symbol_has_its_own_splits():
    rows = list(zip(DAYS, RAW, CLOSES, [4 * (at == SPLIT_AT) for at in range(60)], strict=True))
    wide = ["date,Close A,Close B,Split A,Split B", *(f"{d},{a},{b},{s},{s}" for d, a, b, s in rows)]
    long = ["date,symbol,close,split", *(f"{d},A,{a},{s}\n{d},B,{b},{s}" for d, a, b, s in rows)]
    for lines in (wide, long):
        splits = read("\n".join(lines), PAIR).actions["split"]
        assert np.flatnonzero(splits == 4).tolist() == [2 * SPLIT_AT]


def test_a_dividend_in_every_row_is_a_rate_and_a_bad_split_names_its_line():
    assert read(text("date,close,dividend", "{d},{p},3.5")).actions == {}
    with pytest.raises(Invalid, match=r'line 42: expected new shares per old one.*"yes"'):
        read(with_actions("date,close,split,dividend,x", RAW, "yes"))


@pytest.mark.parametrize(
    ("every", "seconds"), [("1d", 86_400), ("1w", 7 * 86_400), ("1mo", 28 * 86_400), ("5m", 300)]
)
def test_a_files_spacing_is_its_horizon(every, seconds):
    moments = pl.datetime_range(datetime(2021, 1, 4), datetime(2021, 12, 31), every, eager=True).head(40)
    moments = moments.filter((moments.dt.weekday() < 6) | (every == "1mo"))
    table = read(parquet(pl.DataFrame({"time": moments, "price": CLOSES[: len(moments)]})))
    assert (spacing_of(table), times(table)[0]) == (seconds, "2021-01-04")
