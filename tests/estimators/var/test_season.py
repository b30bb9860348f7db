"""`forecast` learns the time of day. The markets are simulated, so the true VaR is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tickstep

ZONE = "America/New_York"
LEVEL, UNIT = 0.99, 1e-3
TRUE_VAR = UNIT * stats.norm.ppf(LEVEL)  # of a loss of size 1
CONFIG = {"kind": "var", "input": "price", "level": LEVEL, "timezone": ZONE}
NIGHT = 5.0


def session(days, minutes=30, opens="09:30", closes="16:00"):
    """The ends of the bars of weekdays, from a Monday."""
    ends = pd.timedelta_range(f"{opens}:00", f"{closes}:00", freq=f"{minutes}min")[1:]
    dates = pd.bdate_range("2021-01-04", periods=days)
    return pd.DatetimeIndex(np.add.outer(dates.to_numpy(), ends.to_numpy()).ravel()).tz_localize(ZONE)


def hours_since_last(times):
    return np.r_[0, (times[1:] - times[:-1]) / pd.Timedelta("1h")]


def with_nights(times):
    return np.where(hours_since_last(times) > 8, NIGHT, 1.0)


def market(times, sizes, seed=0):
    losses = UNIT * sizes * np.random.default_rng(seed).standard_normal(len(times))
    return pd.DataFrame({"price": 100 * np.cumprod(1 - losses)}, index=times)


def var_before_each(data, **config):
    return np.asarray(tickstep.replay(CONFIG | config, data).trace["var"])


def is_near(ratios):
    return bool(np.all((np.asarray(ratios) > 0.75) & (np.asarray(ratios) < 1.3)))


@pytest.mark.parametrize("night", [2, 20])
def test_var_follows_a_u_shaped_day_minute_by_minute_and_the_night(night):
    minutes, times = np.arange(390), session(120, minutes=1)
    shape = 1 + 3 * np.exp(-minutes / 8) + np.exp(-minutes / 60) + 1.2 * np.exp(-minutes[::-1] / 6)
    shape[0] = night
    sizes = np.tile(shape, 120)
    ratios = var_before_each(market(times, sizes)) / (TRUE_VAR * sizes)
    assert is_near(np.median(ratios.reshape(120, -1)[60:], axis=0))


def test_a_night_is_learnt_within_a_few_nights():
    times = session(6)
    sizes = with_nights(times)
    last_night = [var_before_each(market(times, sizes, seed))[-13] for seed in range(15)]
    assert np.median(last_night) == pytest.approx(NIGHT * TRUE_VAR, rel=0.35)


def test_a_lunch_break_and_the_night_each_have_their_own_size():
    times = session(200, 10, "09:00", "11:30").union(session(200, 10, "12:30", "15:00"))
    gaps = hours_since_last(times)
    sizes = np.select([gaps > 8, gaps > 1], [8.0, 2.5], 1.0)
    ratios = pd.Series(var_before_each(market(times, sizes)) / (TRUE_VAR * sizes))[3000:]
    assert is_near(ratios.groupby(sizes[3000:]).median())


def test_a_weekend_of_currencies_is_expected_on_fridays_alone_and_is_no_night():
    hours = pd.date_range("2021-01-04", periods=100 * 168, freq="h")
    of_week = hours.day_of_week * 24 + hours.hour
    times = hours[(of_week <= 4 * 24 + 17) | (of_week > 6 * 24 + 17)].tz_localize(ZONE)
    sizes = with_nights(times)
    run = tickstep.replay(CONFIG, market(times, sizes))
    ratios = pd.Series(np.asarray(run.trace["var"]) / (TRUE_VAR * sizes))
    after_five = (times.hour == 18) & (times.year > 2021)
    assert is_near(ratios[after_five].groupby(times.day_of_week[after_five]).median())
    assert run.estimate["overnight_var"] is None


def test_a_half_day_is_not_expected_again_and_its_night_does_not_raise_the_next_day():
    times = session(110)
    times = times[(times.normalize() != times[13 * 100].normalize()) | (times.hour < 13)]
    sizes = with_nights(times)
    ratios = var_before_each(market(times, sizes)) / (TRUE_VAR * sizes)
    assert ratios[13 * 100 + 7 :].max() < 1.6


def test_without_a_timezone_the_night_is_found_again_after_the_clocks_change():
    times = session(70)
    sizes = with_nights(times)
    config = {name: value for name, value in CONFIG.items() if name != "timezone"}
    var = np.asarray(tickstep.replay(config, market(times, sizes)).trace["var"])
    later = times > pd.Timestamp("2021-03-18", tz=ZONE)
    assert var[later & (sizes > 1)].min() > var[later & (sizes == 1)].max()


def test_a_thin_symbol_whose_day_ends_at_no_set_time_is_breached_at_the_level():
    times = session(1000, 15)
    bars = market(times, with_nights(times))
    bars = bars[np.random.default_rng(1).random(len(bars)) < 0.3]
    trace = tickstep.replay(CONFIG, bars).trace
    assert np.mean(trace["loss"][1000:] > trace["var"][1000:]) == pytest.approx(1 - LEVEL, abs=0.005)


def test_overnight_var_is_there_at_midday_and_is_the_var_once_the_day_is_closed():
    times = session(200) - pd.Timedelta("1s")
    bars = market(times, with_nights(times)).assign(final=True)
    config = CONFIG | {"horizon": "30m"}
    midday, evening = (tickstep.replay(config, part).estimate for part in (bars[:-6], bars))
    assert is_near([midday["var"] / TRUE_VAR, midday["overnight_var"] / (NIGHT * TRUE_VAR)])
    # The last day is a Friday, and a weekend has a size of its own.
    assert evening["var"] == pytest.approx(evening["overnight_var"], rel=0.2)
    thursday = tickstep.replay(config, bars[:-13]).estimate
    assert thursday["var"] == pytest.approx(thursday["overnight_var"], rel=0.01)


def test_bars_dated_at_their_last_second_or_at_their_end_give_the_same_var():
    times = session(30)
    sizes = with_nights(times)
    at_end, at_last_second = (var_before_each(market(times - pd.Timedelta(s, "s"), sizes)) for s in (0, 1))
    np.testing.assert_array_equal(at_end, at_last_second)


def test_daily_data_gives_the_same_var_with_times_as_without_and_has_no_night():
    bars = market(session(300, minutes=390), 1.0)
    run = tickstep.replay(CONFIG, bars)
    np.testing.assert_array_equal(run.trace["var"], var_before_each({"price": bars["price"].to_numpy()}))
    assert run.estimate["overnight_var"] is None


@pytest.mark.parametrize("unit", [1e-30, 1e27])
def test_the_unit_of_the_losses_does_not_matter(unit):
    times = session(30)
    losses = pd.DataFrame(
        {"loss": with_nights(times) * np.random.default_rng(0).normal(size=len(times))}, times
    )
    plain, scaled = (var_before_each(data, input="loss") for data in (losses, losses * unit))
    np.testing.assert_allclose(scaled / unit, plain, rtol=1e-9)


def test_no_time_of_day_of_real_bars_is_breached_twice_as_often_as_it_should_be(shared):
    bars = pd.read_csv(shared / "data" / "intraday_bars.csv.gz").query("symbol == 'AAPL'")
    times = pd.DatetimeIndex(bars["time"]).tz_convert(ZONE)
    trace = tickstep.replay(CONFIG, {"price": bars["close"].to_numpy(), "time": times}).trace
    by_time = pd.Series(np.asarray(trace["loss"] > trace["var"])[5000:]).groupby(times.time[5000:])
    assert by_time.mean()[by_time.size() >= 1000].max() < 2 * (1 - LEVEL)
