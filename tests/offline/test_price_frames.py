"""Frames of prices mean the same to `replay` and to the Python client, in pandas and in polars."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tickstep import replay
from tickstep_client import Client, Refused

DAYS = pd.bdate_range("2024-01-01", periods=40)
CLOSES = pd.DataFrame(
    100 * np.exp(np.random.default_rng(3).normal(0, 0.01, (40, 3)).cumsum(axis=0)), DAYS, ["A", "BRK.B", "C"]
)
HELD = {"A": 10.0, "BRK.B": -4.0, "C": 7.0}
DAILY = {"kind": "var", "horizon": "1d", "timezone": "America/New_York"}
BOOK, ONE = DAILY | {"positions": HELD}, DAILY | {"input": "price"}
LONG = CLOSES.rename_axis(index="time", columns="symbol").stack().rename("price").reset_index()


def book_losses(closes):
    return -(closes.ffill().diff() * pd.Series(HELD)).sum(axis=1, min_count=3)


def in_polars(frame, time="time"):
    frame = frame if "time" in frame else frame.rename_axis(time).reset_index()
    return pl.DataFrame(
        {
            name: column.to_numpy().tolist() if column.dtype.kind == "O" else column.to_numpy()
            for name, column in frame.items()
        }
    )


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as opened:
        yield opened


@pytest.fixture(params=["replay", "post", "replay polars", "post polars"])
def losses(request, client, name):
    """The trace's losses, by each way in."""

    def traced(config, frame):
        data = in_polars(frame) if "polars" in request.param else frame
        if "replay" in request.param:
            return replay(config, data).trace["loss"]
        client.create(name, config)
        return np.array(client.post(name, data, trace=True)["trace"]["loss"], float)

    return traced


def assert_near(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_wide_frame_gives_each_row_its_own_days_loss(losses, step):
    assert_near(losses(BOOK, CLOSES.assign(OTHER=1.0)[::step]), book_losses(CLOSES)[::step])


def test_gaps_in_a_wide_frame_are_no_quote_and_a_halt_ends_on_its_own_day(losses):
    closes = CLOSES.copy()
    closes.iloc[[5, -1], 0] = closes.iloc[15:35, 2] = np.nan
    assert_near(losses(BOOK, closes), book_losses(closes))


@pytest.mark.parametrize("by", ["symbol", "price"], ids=["grouped by symbol", "shuffled"])
def test_a_long_frame_is_put_in_order_and_traced_in_its_own(losses, by):
    frame = LONG.sort_values(by, kind="stable")
    by_day = pd.Series(losses(BOOK, frame), frame["time"]).dropna().sort_index()
    assert by_day.index.tolist() == DAYS[1:].tolist()
    assert_near(by_day, book_losses(CLOSES)[1:])


def test_decimal_prices_are_numbers_and_not_missing_quotes():
    prices = [Decimal("2.00"), Decimal("1.50")]
    for data in (pl.Series(prices), pd.Series(prices), {"price": prices}, {"price": np.array(prices)}):
        assert_near(replay({"kind": "var", "input": "price"}, data).trace["loss"], [np.nan, 0.25])


def test_symbols_may_be_a_level_of_the_index():
    assert replay(BOOK, LONG.set_index(["symbol", "time"]).sort_index()).state == replay(BOOK, LONG).state


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (CLOSES.reset_index(drop=True), "needs times"),
        (CLOSES.add_suffix(" US"), r"none for 'A' .* it has 'A US'"),
    ],
)
def test_a_wide_frame_that_cannot_be_read_says_what_it_lacks(frame, cause):
    with pytest.raises(ValueError, match=cause):
        replay(BOOK, frame)


def test_a_wide_frame_too_large_for_one_request_goes_in_pieces_that_count_once(client, name, monkeypatch):
    closes = CLOSES[::-1].copy()
    closes.iloc[[3, 30], 0] = np.nan

    def fed(book):
        client.create(book, BOOK)
        receipt = client.post(book, closes, trace=True, key="closes")
        assert client.post(book, closes, key="closes")["duplicate"]
        client.create(f"{book}-past", BOOK)
        client.backfill(f"{book}-past", CLOSES)
        worst = [each["loss"] for each in client.explain(f"{book}-past")["worst"]]
        return [receipt[field] for field in ("step", "estimate", "trace", "unquoted")], worst

    receipt, worst = fed(f"{name}-whole")
    monkeypatch.setattr("tickstep_client._pieces._MOST_TICKS", 10)
    assert fed(name) == (receipt, pytest.approx(worst, rel=1e-5))
    assert client.get(f"{name}-past")["step"] > 1
    closes.iloc[2, 1] = np.inf
    with pytest.raises(Refused, match=r"^row 2: price.*108 oldest prices have applied"):
        client.post(name, closes)


def test_ticks_of_one_second_that_come_newest_first_are_turned_round_too(losses):
    times = pd.to_datetime(["2024-01-02 10:00:01", "2024-01-02 10:00:01", "2024-01-02 10:00:00"])
    frame = pd.DataFrame({"price": [4.0, 2.0, 8.0]}, times)
    assert_near(losses({"kind": "var", "input": "price"}, frame), [-1, 0.75, np.nan])


def test_losses_stay_in_the_order_sent(losses, client, name):
    frame = pd.DataFrame({"loss": np.sin(np.arange(40.0))}, DAYS[::-1])
    assert_near(losses({"kind": "var"}, frame), frame["loss"])
    paper = {"kind": "var", "method": "paper"}
    assert replay(paper, frame).estimate == replay(paper, frame["loss"].to_numpy()).estimate


def test_splits_dividends_and_quotes_are_used_and_nan_is_no_quote(losses):
    nan = np.nan
    frame = pd.DataFrame(
        {
            "price": [100, nan, 51, nan, 50],
            "bid": [nan, nan, nan, 51.5, nan],
            "ask": [nan, nan, nan, 52.5, nan],
            "split": [0, nan, 2, 1, nan],
            "dividend": [0, nan, nan, 0, 1],
        },
        DAYS[:5],
    )
    assert_near(losses(ONE, frame), [nan, nan, -0.02, 1 - 52 / 51, 1 - 51 / 52])


@pytest.mark.parametrize(
    "times",
    [DAYS[:3] + pd.Timedelta(hours=21), DAYS[:3].tz_localize("UTC")],
    ids=["times of day", "midnights in a zone"],
)
def test_times_that_are_not_dates_leave_the_last_period_open(times):
    prices = {"price": [1.0, 2.0, 1.0]}
    for frame in (
        pd.DataFrame(prices, times),
        pl.DataFrame(prices | {"time": times.to_pydatetime().tolist()}),
    ):
        assert_near(replay(ONE, frame).trace["loss"], [np.nan, np.nan, -1])


def test_a_trade_stays_between_its_ticks_in_a_frame_that_is_newest_first():
    frame = pd.DataFrame({"price": [13, None, 11, 10], "positions.A": [None, 5, None, None]}, DAYS[:4][::-1])
    result = replay({"kind": "var", "positions": {"A": 1}}, frame)
    assert_near(result.trace["loss"], [-10, np.nan, -1, np.nan])


def test_a_bad_row_is_named_as_the_caller_counts_it(client, name):
    closes = CLOSES[::-1].copy()
    closes.iloc[3, 1] = np.inf
    with pytest.raises(ValueError, match=r"^row 3: price"):
        replay(BOOK, closes)
    client.create(name, BOOK)
    with pytest.raises(Refused, match=r"^row 3: price") as refusal:
        client.post(name, closes)
    assert refusal.value.problem["row"] == 3
    with pytest.raises(Refused, match=r"^row 3: price"), client.stream(name) as stream:
        stream.send(closes)
    assert client.get(name)["step"] == 0


@pytest.mark.parametrize("field", ["loss", "price"])
def test_nat_in_the_index_names_its_row(client, field):
    series = pd.Series([1.0, 2.0, 3.0], pd.DatetimeIndex([DAYS[0], None, DAYS[2]]), name=field)
    for take in (lambda: replay({"kind": "var", "input": field}, series), lambda: client.post("any", series)):
        with pytest.raises(ValueError, match=r"^row 1: time: missing; the index has NaT"):
            take()


def test_a_wide_polars_frame_needs_every_time_under_whatever_name():
    frame = in_polars(CLOSES, "Date").with_columns(pl.col("Date").dt.date())
    assert replay(BOOK, frame).state == replay(BOOK, LONG).state
    frame[2, "Date"] = None
    with pytest.raises(ValueError, match=r"^row 2: time: missing"):
        replay(BOOK, frame)


def test_a_source_keeps_its_order_and_takes_no_wide_frame(client, name):
    client.create(name, BOOK)
    with pytest.raises(ValueError, match="offsets count ticks"):
        client.post(name, CLOSES, source="file", offset=0)
    receipt = client.post(name, LONG[::-1][:6], source="file", offset=0)
    assert (receipt["late"], receipt["sources"]) == (3, {"file": 6})


def test_quotes_of_another_kind_stay_in_the_order_sent(client, name):
    option = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
    config, quotes = (
        {"kind": "correlation", **option},
        pd.Series([30.0, 25.0, 28.0], DAYS[:3][::-1], name="price"),
    )
    client.create(name, config)
    expected = replay(config, quotes.to_numpy()).estimate
    assert client.post(name, quotes)["estimate"] == replay(config, quotes).estimate == expected


def test_a_wide_frame_goes_to_followers_and_fills_in_a_new_symbol(client, name):
    symbols = {symbol: f"{name}{symbol}" for symbol in HELD}
    closes, (*first, last) = CLOSES.rename(columns=symbols), symbols.values()
    client.create(name, DAILY | {"positions": dict.fromkeys(first, 1)})
    assert client.ticks(closes)["unfollowed"] == [last]
    with client.stream(name) as stream:
        stream.send({"positions": pd.Series({symbols[symbol]: held for symbol, held in HELD.items()})})
        stream.backfill(closes[last])
    worst = client.explain(name)["worst"][0]
    returns = CLOSES.pct_change() @ (CLOSES.iloc[-1] * pd.Series(HELD))
    assert worst["as_of"].startswith(str(returns.idxmin().date()))
    assert worst["loss"] == pytest.approx(-returns.min(), rel=1e-5)


def test_a_misspelt_column_is_warned_of_and_its_symbol_is_unpriced():
    with pytest.warns(UserWarning, match="no column for 'BRK.B', and its 'BRK-B' was left out"):
        result = replay(BOOK, CLOSES.rename(columns={"BRK.B": "BRK-B"}))
    assert [(alert["code"], alert["symbol"]) for alert in result.alerts] == [("unpriced", "BRK.B")]


def test_a_bare_series_of_losses_that_looks_like_prices_is_warned_of(client, name):
    for series in (CLOSES["A"], CLOSES["A"].to_numpy(), pl.Series(CLOSES["A"].to_numpy())):
        with pytest.warns(UserWarning, match='look like prices.*"input": "price"'):
            assert "look like prices" in replay({"kind": "var"}, series).warnings[0]
    client.create(name, {"kind": "var"})
    with pytest.warns(UserWarning, match="look like prices"):
        client.post(name, CLOSES["A"].rename("loss"))
    positive = np.random.default_rng(1).exponential(size=50)
    for losses in ({"loss": CLOSES["A"]}, book_losses(CLOSES).dropna(), positive, np.ones(50)):
        assert replay({"kind": "var"}, losses).warnings == []


def test_a_result_explains_itself_as_the_service_does(client, name):
    client.create(name, BOOK)
    client.post(name, CLOSES)
    result, asked = replay(BOOK, CLOSES), {"positions": pd.Series({"A": 0}), "shocks": {"*": -0.1}}
    assert result.explain(**asked) == client.explain(name, **asked)
    assert result.explain() == client.explain(name) != client.explain(name, asked)


def test_the_trace_is_a_frame_that_lines_up_with_the_data():
    frame = replay(BOOK, CLOSES[::-1]).to_frame()
    assert list(frame) == ["loss", "var", "cvar"]
    pd.testing.assert_series_equal(frame["loss"], book_losses(CLOSES)[::-1], check_names=False)
    result = replay(BOOK, in_polars(CLOSES, "date"))
    assert result.to_frame().columns == list(result.to_frame("pandas")) == ["date", "loss", "var", "cvar"]
    assert result.to_frame()["loss"].null_count() == 1
    rewards = replay({"kind": "bandit", "arms": ["x", "y"]}, {"rewards.x": [1], "rewards.y": [0]}).to_frame()
    assert rewards["probabilities.x"].tolist() == [0.5]
