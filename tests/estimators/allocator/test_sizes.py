"""Pools that take only some sizes, and pools that do not answer."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import tickstep
from benchmarks import allocator_rules as rules
from benchmarks.running import Running
from tickstep.estimators.allocator import curves
from tickstep.problems import BadDatum
from tickstep.simulation.pools import REBATES, pools_from_volumes, simulated_volumes

POOLS = pools_from_volumes(simulated_volumes(1500, seed=5))
every_method = pytest.mark.parametrize("method", ["adaptive", "paper"])


def allocator(rebates=REBATES, **settings):
    return Running.of({"kind": "allocator", "rebates": rebates} | settings)


def most_placeable(volume, ends):
    subsets = (each for count in range(len(ends) + 1) for each in itertools.combinations(ends, count))
    return max(
        min(volume, sum(high for _, high in used))
        for used in subsets
        if sum(low for low, _ in used) <= volume
    )


def random_splits(method, lot, unit, most_pools):
    """(volume, decision, each pool's ends), after a little learning. Sizes are multiples of `unit`."""
    random = np.random.default_rng(0)
    for _ in range(60):
        pools = [f"p{index}" for index in range(random.integers(1, most_pools + 1))]
        lows = unit * random.choice([0, 0, 1, 3, 5, 8], len(pools))
        highs = lows + unit * random.choice([0, 1, 2, 6, math.inf], len(pools))
        ends = dict(zip(pools, zip(lows.tolist(), highs.tolist(), strict=True), strict=True))
        running = allocator(
            {pool: float(random.choice([0, 0.01, 0.05])) for pool in pools},
            method=method,
            lot=lot,
            min_share=float(random.choice([0, 0, 0.5])) / len(pools),
            sizes={
                pool: {"min": low, "max": high if high < math.inf else None}
                for pool, (low, high) in ends.items()
            },
        )
        for volume in (unit * random.integers(0, 100, 12) / 4).tolist():
            exclude = [pool for pool in pools[1:] if random.random() < 0.2]
            yield (
                volume,
                running.decide(volume=volume, exclude=exclude),
                ends | dict.fromkeys(exclude, (0, 0)),
            )
            running.take(
                {"volume": volume, "available": {pool: random.exponential(3 * unit) for pool in pools}}
            )


@every_method
@pytest.mark.parametrize("lot", [None, 100])
def test_a_split_keeps_to_the_sizes_sums_exactly_and_places_all_that_any_could(method, lot):
    for volume, decision, ends in random_splits(method, lot, 100, 6):
        sent = decision["sent"]
        assert all(sent[pool] == 0 or low <= sent[pool] <= high for pool, (low, high) in ends.items())
        assert sum(map(Fraction, sent.values())) + Fraction(decision["unplaced"]) == volume
        assert decision["unplaced"] == volume - most_placeable(volume, ends.values()), (volume, sent, ends)
        assert not lot or sum(quantity % lot > 0 for quantity in sent.values()) <= 1


@pytest.mark.parametrize("lot", [None, 0.1])
def test_many_pools_and_sizes_that_floats_cannot_hold_leave_nothing_that_a_pool_could_take(lot):
    for volume, decision, ends in random_splits("adaptive", lot, 0.1, 20):
        sent, unplaced = decision["sent"], decision["unplaced"]
        assert all(sent[pool] == 0 or low <= sent[pool] <= high for pool, (low, high) in ends.items())
        assert math.fsum([*sent.values(), unplaced]) == pytest.approx(volume, rel=1e-14)
        if unplaced > 1e-12:
            assert not any(low <= sent[pool] + unplaced <= high for pool, (low, high) in ends.items())


@every_method
@pytest.mark.parametrize(
    ("sizes", "volume", "sent", "unplaced"),
    [
        ({"A": {"min": 500}, "B": {"min": 500}}, 450, [0, 0], 450),
        ({"A": {"max": 250}, "B": {"max": 300}}, 1000, [250, 300], 450),
        ({"A": {"min": 150}, "B": {"max": 0}}, 150, [150, 0], 0),
        ({"A": {"min": 600, "max": 600}, "B": {"min": 500}}, 1000, [0, 1000], 0),
    ],
)
def test_what_no_pool_can_take_is_unplaced(method, sizes, volume, sent, unplaced):
    decision = allocator({"A": 0.05, "B": 0.0}, method=method, sizes=sizes, lot=100).decide(volume=volume)
    assert (list(decision["sent"].values()), decision["unplaced"]) == (sent, unplaced)


@every_method
@pytest.mark.parametrize("lot", [None, 10])
def test_min_share_is_raised_to_a_pools_minimum_and_holds_for_the_others(method, lot):
    running = allocator(method=method, min_share=0.1, lot=lot, sizes={"A": {"min": 400}})
    running.take({"columns": POOLS.columns()})
    sent = running.decide(volume=1000)["sent"]
    assert sent["A"] == pytest.approx(400)
    assert min(sent.values()) >= 100 - 1e-9


def test_the_paper_method_keeps_the_proportions_of_pools_that_are_within_their_sizes():
    start = {"A": 0.1, "B": 0.3, "C": 0.6}
    running = allocator(dict.fromkeys(start, 1), method="paper", start=start, sizes={"C": {"max": 200}})
    assert running.decide(volume=1000)["sent"] == pytest.approx({"A": 200, "B": 600, "C": 200})


def test_the_paper_method_does_not_raise_the_share_of_a_pool_that_is_at_its_maximum():
    running = allocator(method="paper", schedule={"gain": 1e-3}, sizes={"D": {"max": 10}})
    running.take([{"sent": {"B": 50, "C": 40, "D": 10}, "filled": {"B": 50, "D": 10}}] * 5)
    assert running.estimate["shares"]["D"] == pytest.approx(0.25)
    assert running.estimate["shares"]["B"] > 0.25


def test_the_value_of_a_share_is_the_area_under_its_curve():
    pool = np.zeros(1, curves.CURVE)
    pool[["worth", "log_median", "width", "share"]] = (0.5, math.log(0.2), 0.5, 0.7)
    assert curves.value_of(pool[0]) == pytest.approx(0.5 * 0.2 * math.atan(0.7 / 0.2), rel=1e-3)


@pytest.mark.parametrize(("pool", "minimum"), [(1, 0.5), (3, 0.3)])
def test_with_a_minimum_it_saves_more_than_the_best_fixed_split(pool, minimum):
    least = minimum * float(np.median(POOLS.volume))
    assert rules.saving_with_minimum(POOLS, np.array([*REBATES.values()]), pool, least) > 1


def test_a_pool_with_a_large_minimum_is_dropped_while_it_is_empty_and_found_when_it_returns():
    running = allocator({"A": 0.02, "B": 0.06}, sizes={"B": {"min": 500}})
    empty, back = (
        running.take([{"volume": 1000, "available": {"A": 1000, "B": held}}] * 600) for held in (0, 900)
    )
    assert 0 < np.mean(empty["sent"]["B"][300:] > 0) < 0.03
    assert np.all(back["sent"]["B"][300:] >= 500)


@pytest.mark.parametrize(("method", "part"), [("adaptive", "beliefs"), ("paper", "iterate")])
def test_no_answer_teaches_nothing_about_that_pool_and_the_others_learn(method, part):
    config = {"kind": "allocator", "rebates": {"A": 0.03, "B": 0.02, "C": 0.01}, "method": method}
    order = {"sent": {"A": 0.5, "B": 0.3, "C": 0.2}, "filled": {"A": None, "B": 0.3, "C": 0.1}}
    before, after = (tickstep.replay(config, [order] * count) for count in (1, 20))
    for name in (name for name in after.state if name.startswith(part)):
        was, now = (np.reshape(each.state[name], (3, -1)) for each in (before, after))
        assert np.array_equal(was[0], now[0]), name
    assert after.estimate["shares"] != before.estimate["shares"]
    assert after.estimate["fill_rates"] == {"A": None, "B": 1, "C": pytest.approx(0.5)}
    assert after.estimate["saving"] == pytest.approx(20 * (0.02 * 0.3 + 0.01 * 0.1))


def test_no_answer_reads_the_same_in_columns_as_in_rows_and_nan_is_still_refused():
    config = {"kind": "allocator", "rebates": REBATES}
    rows = [{"sent": {"B": 9}, "filled": {"B": fill}} for fill in (4, None, 9)]
    columns = {"sent": {"B": [9] * 3}, "filled": {"B": [4, None, 9]}}
    assert tickstep.replay(config, columns).state == tickstep.replay(config, rows).state
    for bad in (math.nan, -math.inf, -1):
        with pytest.raises(BadDatum, match="row 2: filled"):
            tickstep.replay(config, columns | {"filled": {"B": [4, None, bad]}})


def test_pools_that_often_do_not_answer_cost_little():
    assert rules.cost_of_failures(POOLS, np.array([*REBATES.values()])) < 0.01
