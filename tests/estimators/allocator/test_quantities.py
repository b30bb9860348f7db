"""What holds of every split, whatever has been learnt."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.running import Running
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.problems import Invalid

ANY_SIZE = st.floats(0, 1e30) | st.floats(0, 1e4) | st.integers(0, 5000).map(float)
ANY_LOT = st.none() | st.sampled_from([1, 100, 0.1, 0.3]) | st.floats(5e-324, 1e30)


def taught(config, data=()):
    """A function that splits orders, after `data`."""
    runner = runner_for({"kind": "allocator"} | config, Limits())
    state = runner.layout.start
    if data:
        state = runner.advance(state, runner.reader.read(data, 0)).state
    runner.estimator.check_state(runner.layout.open(bytearray(state)))
    return lambda volume, exclude=(): runner.decide(state, {"volume": volume, "exclude": list(exclude)})[
        "sent"
    ]


@st.composite
def allocators(draw, lots):
    """A config, a few orders of any size to learn from, and pools to exclude."""
    pools = list("ABCDEFG"[: draw(st.integers(1, 7))])
    sizes = st.fixed_dictionaries(dict.fromkeys(pools, ANY_SIZE))
    config = {
        "method": draw(st.sampled_from(["adaptive", "paper"])),
        "rebates": draw(sizes),
        "lot": draw(lots),
        "min_share": draw(st.sampled_from([0, 0, 0.01, 0.3, 0.9, 1])) / len(pools),
    }
    data = draw(st.lists(st.fixed_dictionaries({"volume": ANY_SIZE, "available": sizes}), max_size=4))
    return config, data, draw(st.sets(st.sampled_from(pools), max_size=len(pools) - 1))


@settings(max_examples=200)
@given(allocators(ANY_LOT), ANY_SIZE)
def test_split_is_never_negative_and_sums_exactly_in_any_order(allocator, volume):
    config, data, exclude = allocator
    sent = taught(config, data)(volume, exclude)
    quantities = list(sent.values())
    assert min(quantities) >= 0
    assert sum(map(Fraction, quantities)) == volume
    assert np.cumsum(quantities)[-1] == np.cumsum(sorted(quantities))[-1] == volume
    assert all(sent[pool] == 0 for pool in exclude)


@settings(max_examples=100)
@given(
    allocators(ANY_LOT),
    ANY_SIZE,
    st.lists(st.lists(ANY_SIZE, min_size=2, max_size=2).map(sorted), max_size=7),
)
def test_sizes_of_any_magnitude_are_kept_and_nothing_goes_missing(allocator, volume, ends):
    config, data, exclude = allocator
    sizes = {
        pool: {"min": low, "max": high} for pool, (low, high) in zip(config["rebates"], ends, strict=False)
    }
    try:
        running = Running.of({"kind": "allocator", "sizes": sizes} | config)
    except Invalid as refusal:
        assume("no multiple of the lot" not in refusal.detail)
        raise
    running.take(data)
    decision = running.decide(volume=volume, exclude=list(exclude))
    sent = decision["sent"]
    assert min(*sent.values(), decision["unplaced"]) >= 0
    assert math.fsum([*sent.values(), decision["unplaced"]]) == pytest.approx(volume, rel=1e-11, abs=0)
    assert all(sent[pool] == 0 or size["min"] <= sent[pool] <= size["max"] for pool, size in sizes.items())
    assert all(sent[pool] == 0 for pool in exclude)
    assert decision["unplaced"] <= 1e-11 * volume or not sent.keys() - exclude - sizes.keys()


@given(allocators(st.none()), st.floats(1e-30, 1e30))
def test_every_open_pool_gets_its_minimum_share(allocator, volume):
    config, data, exclude = allocator
    sent = taught(config, data)(volume, exclude)
    assert min(sent[pool] for pool in sent.keys() - exclude) >= config["min_share"] * volume * (1 - 1e-14)


@settings(max_examples=200)
@given(
    allocators(st.sampled_from([1, 100, 0.1, 7e-6])), st.integers(0, 400), st.sampled_from([0, 0.25, 0.99])
)
def test_split_is_whole_lots_and_the_odd_lot_joins_the_largest(allocator, whole, odd):
    config, data, exclude = allocator
    sent = taught(config, data)((whole + odd) * config["lot"], exclude)
    lots = sorted(sent[pool] / config["lot"] for pool in sent.keys() - exclude)
    lots[-1] -= odd
    assert lots == pytest.approx(np.rint(lots), abs=1e-9)
    wanted = math.ceil(config["min_share"] * (whole + odd) - 1e-9)
    assert round(min(lots)) >= min(wanted, whole // len(lots))


@pytest.mark.parametrize(
    ("volume", "expected"),
    [
        (1000, [200, 300, 500]),  # due 1.6, 3.3 and 5.1 lots
        (1030, [200, 300, 530]),
        (200, [0, 100, 100]),  # due 0.32, 0.66 and 1.02
        (40, [0, 0, 40]),
    ],
)
def test_paper_deals_lots_by_largest_remainder(volume, expected):
    start = {"A": 0.16, "B": 0.33, "C": 0.51}
    split = taught({"method": "paper", "rebates": dict.fromkeys(start, 1), "start": start, "lot": 100})
    assert list(split(volume).values()) == expected


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_ties_go_to_the_first_name(method):
    split = taught({"method": method, "rebates": dict.fromkeys("DCBA", 1), "lot": 100})
    assert split(650) == {"A": 250, "B": 200, "C": 100, "D": 100}


def test_single_lot_goes_where_it_saves_most_and_not_to_the_largest_share():
    orders = [{"volume": 100, "available": {"deep": 1000, "rich": 30}}] * 100
    live = [{"sent": {"deep": 50, "rich": 50}, "filled": {"deep": 50, "rich": 30}}] * 100
    rebates = {"deep": 0.01, "rich": 0.06}
    assert taught({"rebates": rebates}, orders)(100)["deep"] > 50
    assert taught({"rebates": rebates, "lot": 100}, live)(100) == {"deep": 0, "rich": 100}


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_thousand_pools(method):
    random, pools = np.random.default_rng(3), [f"p{index}" for index in range(1000)]
    rebates = dict(zip(pools, random.uniform(0, 0.06, 1000).tolist(), strict=True))
    available = dict(zip(pools, random.exponential(500, 1000).tolist(), strict=True))
    split = taught(
        {"method": method, "rebates": rebates, "lot": 100}, [{"volume": 1e6, "available": available}] * 20
    )
    sent = split(123_456, pools[:10])
    assert sum(sent.values()) == 123_456
    assert sorted(quantity % 100 for quantity in sent.values()) == [0] * 999 + [56]
