import numpy as np
import pandas as pd
import pytest

import tickstep

NAN = np.nan


def replay(data, **config):
    return tickstep.replay({"kind": "var"} | config, data)


def ticks(*rows):
    """Each row is (seconds, price), (seconds, symbol, price), or new positions."""
    fields = {2: ("time", "price"), 3: ("time", "symbol", "price")}
    return [
        {"positions": row} if isinstance(row, dict) else dict(zip(fields[len(row)], row, strict=True))
        for row in rows
    ]


def assert_losses(run, expected):
    np.testing.assert_allclose(run.trace["loss"], expected, atol=1e-12)


def pair(seconds):
    """Ticks of two prices that mostly move together, once a second."""
    random = np.random.default_rng(0)
    moves = random.standard_normal((seconds, 1)) + 0.2 * random.standard_normal((seconds, 2))
    prices = np.cumsum(moves, axis=0).tolist()
    return ticks(*((t, name, prices[t][i]) for t in range(seconds) for i, name in enumerate("AB")))


def test_pnl_is_a_loss_with_the_other_sign():
    assert_losses(replay({"pnl": [3, -2]}, input="pnl"), [-3, 2])


def test_price_loss_is_the_fraction_lost():
    assert_losses(replay({"price": [100, 90, 99]}, input="price"), [NAN, 0.1, -0.1])


def test_late_tick_is_no_step_and_an_equal_time_is_not_late():
    run = replay(ticks((10, 100), (9, 1), (10, 90), (11, 45)), symbol="A")
    assert run.step == 3
    assert_losses(run, [NAN, NAN, 0.1, 0.5])


def test_tick_without_a_time_is_never_late_and_leaves_the_clock_ahead():
    ahead = pd.Timestamp.now("UTC").timestamp() + 3600
    run = replay([*ticks((ahead, 100)), {"price": 90}, *ticks((ahead - 1, 1))], input="price")
    assert run.step == 2
    assert_losses(run, [NAN, 0.1, NAN])


def test_lateness_is_by_symbol():
    data = ticks((5, "A", 1), (3, "B", 1), (4, "A", 9), (10, "A", 2), (9, "B", 4), (20, "A", 2))
    run = replay(data, positions={"A": 1, "B": 10}, horizon=10)
    assert run.step == 5
    assert_losses(run, [NAN] * 5 + [-31])


def test_first_tick_of_a_later_interval_closes_the_open_one():
    data = ticks((1, 50), (59, 100), (60, 70), (119, 80), (500, 40), (540, 1))
    assert_losses(replay(data, input="price", horizon=60), [NAN, NAN, NAN, NAN, 0.2, 0.5])


def test_no_loss_is_taken_across_a_pause():
    data = ticks((0, 100), (10, 90), (21, 10), (22, 5))
    assert_losses(replay(data, input="price", max_gap=10), [NAN, 0.1, NAN, 0.5])


def test_interval_before_a_pause_counts_and_the_one_across_it_does_not():
    data = ticks((0, 100), (10, 90), (1000, 10), (1010, 5), (1020, 7))
    assert_losses(replay(data, input="price", horizon=10, max_gap=60), [NAN, NAN, 0.1, NAN, 0.5])


def test_symbol_that_wakes_late_brings_no_jump_from_the_pause():
    data = ticks((0, "A", 1), (0, "B", 1), (1000, "A", 5), (1010, "B", 50), (1011, "B", 49), (1020, "A", 5))
    assert_losses(replay(data, positions={"A": 1, "B": 1}, horizon=10, max_gap=60), [NAN] * 5 + [1])


def test_book_on_real_trades_matches_pandas(shared):
    trades = pd.read_csv(shared / "data" / "trades.csv.gz", usecols=["time", "symbol", "price"])
    trades["time"] = pd.to_datetime(trades["time"], format="ISO8601", utc=True)
    positions = {"IBM": 100, "AIG": -380}
    prices = trades.pivot(columns="symbol", values="price").set_index(trades["time"])
    closes = prices.resample("60s").last().dropna(how="all").ffill().dropna().iloc[:-1]
    expected = -(closes.diff().dropna() @ pd.Series(positions))

    run = replay(trades, positions=positions, horizon=60)
    losses = run.trace["loss"]
    assert run.step == len(trades)
    np.testing.assert_allclose(losses[~np.isnan(losses)], expected, atol=1e-9)


def test_position_survives_the_negative_oil_price(shared):
    prices = pd.read_csv(shared / "data" / "wti_2019_2020.csv")["Price"].to_numpy()
    run = replay({"price": prices}, positions={"WTI": 1000})
    assert_losses(run, [NAN, *(-1000 * np.diff(prices))])
    assert 0.5 < run.estimate["var"] / np.quantile(run.trace["loss"][-100:], 0.99) < 2
    with pytest.raises(ValueError, match=rf"row {np.argmin(prices)}: price is -36.98.*positions"):
        replay({"price": prices}, symbol="WTI")


@pytest.mark.parametrize("method", ["forecast", "stationary", "paper"])
def test_doubling_every_position_doubles_the_risk(method):
    config = {"positions": {"A": 3, "B": -7}, "horizon": 1, "method": method}
    before = replay(pair(200), **config).estimate
    after = replay(pair(200) + ticks({"A": 6, "B": -14}), **config).estimate
    for field in before.keys() - {"backtest", "open_loss", "overnight_var"}:
        assert after[field] == np.multiply(2, before[field]).tolist()


def test_what_is_learnt_does_not_depend_on_when_the_book_grew():
    data = pair(300)
    grown = replay(
        data[:301] + ticks({"A": 6, "B": -14}) + data[301:], positions={"A": 3, "B": -7}, horizon=1
    )
    always = replay(data, positions={"A": 6, "B": -14}, horizon=1)
    assert grown.estimate["var"] == pytest.approx(always.estimate["var"], rel=1e-9)


def test_flipping_the_book_keeps_its_risk():
    data, config = pair(200), {"positions": {"A": 3, "B": -7}, "horizon": 1}
    assert replay(data + ticks({"A": -3, "B": 7}), **config).estimate == replay(data, **config).estimate


@pytest.mark.parametrize(("before", "after"), [(-1, 0), (-1, 1), (1, -1)])
def test_risk_follows_a_hedge_at_once(before, after):
    run = replay(pair(2000) + ticks({"B": after}), positions={"A": 1, "B": before}, horizon=1)
    deviation = np.sqrt((1 + after) ** 2 + 0.2**2 * (1 + after**2))
    assert run.estimate["var"] == pytest.approx(2.326 * deviation, rel=0.35)


def test_flat_book_has_no_risk_and_keeps_up_with_the_market():
    data, config = pair(300), {"positions": {"A": 3, "B": -7}, "horizon": 1}
    flat_data = data[:200] + ticks({"A": 0, "B": 0}) + data[200:]
    flat = replay(flat_data, **config)
    assert (flat.estimate["var"], flat.estimate["cvar"], flat.trace["loss"][-2]) == (0, 0, 0)
    # The interval that was open at the trade is the last to be tested.
    assert flat.estimate["backtest"] == replay(data[:201], **config).estimate["backtest"]
    reopened = replay(flat_data + ticks(config["positions"]), **config)
    assert reopened.estimate["var"] == replay(data, **config).estimate["var"]


def beside_a_walk(other, count=300):
    """A random walk A, and B as a function of it."""
    walk = 100 + np.cumsum(np.random.default_rng(0).normal(size=count))
    rows = (((time, "A", price), (time, "B", other(price))) for time, price in enumerate(walk.tolist()))
    return ticks(*(row for both in rows for row in both))


@pytest.mark.parametrize("method", ["forecast", "stationary"])
@pytest.mark.parametrize(
    ("other", "riskless"),
    [(lambda price: 1.0, {"A": 0, "B": 1e6}), (lambda price: price + 1, {"A": 100, "B": -100})],
    ids=["cash", "an exact hedge"],
)
def test_a_riskless_book_has_no_risk_and_the_next_trade_is_sized_right(method, other, riskless):
    config = {"positions": {"A": 100, "B": 0}, "horizon": 1, "method": method}
    data = beside_a_walk(other)
    assert replay(data + ticks(riskless), **config).estimate["var"] == 0
    one_unit = replay(data + ticks(riskless, {"A": riskless["A"] + 1}), **config)
    assert one_unit.estimate["var"] == pytest.approx(replay(data, **config).estimate["var"] / 100)


def test_a_book_that_only_looked_riskless_is_breached_and_has_risk_again():
    config, data = {"positions": {"A": 1, "B": 0}, "horizon": 1}, beside_a_walk(lambda price: 50.0)
    data += ticks({"A": 0, "B": 10}, (300, "B", 45))
    before = replay(data, **config).estimate
    after = replay(data + ticks((301, "B", 45)), **config).estimate
    assert before["var"] == 0 < after["var"]
    assert after["backtest"]["breaches"] == before["backtest"]["breaches"] + 1


@pytest.mark.parametrize("quantity", [0, -100, 1e6])
def test_a_trade_after_a_crash_does_not_change_how_the_crash_is_scored(quantity):
    config = {"positions": {"A": 100, "B": 0}, "horizon": 1}
    crash, following = beside_a_walk(lambda price: 1.0) + ticks((300, "A", 1)), ticks((301, "A", 1))
    held = replay(crash + following, **config).estimate["backtest"]
    assert held["breaches"] == replay(crash, **config).estimate["backtest"]["breaches"] + 1
    assert replay(crash + ticks({"A": quantity}) + following, **config).estimate["backtest"] == held


def test_book_may_start_flat():
    prices = [{"price": price} for price in np.cumsum(np.random.default_rng(0).normal(size=100)).tolist()]
    opened = replay(prices + ticks({"A": 40}), positions={"A": 0})
    assert opened.estimate["var"] == pytest.approx(replay(prices, positions={"A": 40}).estimate["var"])


def test_trade_inside_an_interval_splits_its_loss():
    data = ticks((0, 100), (10, 97), {"A": 10}, (15, 95), (20, 95))
    assert_losses(replay(data, positions={"A": 1}, horizon=10), [NAN] * 4 + [1 * 3 + 10 * 2])


def test_legs_that_cancel_lose_exactly_nothing():
    data = ticks((0, "A", 182.01), (0, "B", 48.8), (1, "A", 182.02), (1, "B", 48.81), (2, "A", 1))
    assert replay(data, positions={"A": 100, "B": -100}, horizon=1).trace["loss"][-1] == 0


@pytest.mark.parametrize("method", ["forecast", "stationary", "paper"])
def test_extreme_prices_and_trades_stay_finite(method):
    random = np.random.default_rng(0)
    sizes = [5e-324, 1e-300, 1e-30, 1.0, 1e30]
    series = replay({"price": random.choice(sizes, 3000)}, input="price", method=method)
    values = (random.choice([0, *sizes], 3000) * random.choice([-1, 1], 3000)).tolist()
    names = random.choice(["A", "B"], 3000).tolist()
    rows = [(t, names[t], value) if t % 5 else {names[t]: value} for t, value in enumerate(values)]
    book = replay(ticks(*rows), positions={"A": 1, "B": 1}, horizon=2, method=method)
    assert np.isfinite([series.trace["cvar"][100:], book.trace["cvar"][100:]]).all()
