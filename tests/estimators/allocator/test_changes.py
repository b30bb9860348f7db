"""An allocator's config changes, and it keeps what it has learnt."""

import numpy as np
import pytest

from benchmarks import allocator_rules as rules
from benchmarks.running import Running
from tickstep.problems import BadDatum, Invalid
from tickstep.simulation.pools import REBATES, SCALES, pools_from_volumes, simulated_volumes

PANEL = simulated_volumes(1500, seed=5)
ORDERS = {"columns": pools_from_volumes(PANEL[:300]).columns()}
every_method = pytest.mark.parametrize(
    "settings", [{}, {"method": "paper", "schedule": {"gain": 1e-4}}], ids=["adaptive", "paper"]
)


def taught(**settings):
    running = Running.of({"kind": "allocator", "rebates": REBATES} | settings)
    running.take(ORDERS)
    return running


@every_method
def test_a_renamed_pool_goes_on_as_before_under_either_name(settings):
    plain = taught(**settings, sizes={"B": {"min": 2000}})
    renamed = plain.changed({"rename": {"B": "Y"}}).changed({"rename": {"Y": "Z"}})
    assert renamed.runner.config["sizes"] == {"Z": {"min": 2000}}
    assert renamed.take(ORDERS)["sent"]["Z"] == pytest.approx(plain.take(ORDERS)["sent"]["B"], rel=1e-9)
    assert renamed.estimate["pool_savings"]["Z"] == pytest.approx(plain.estimate["pool_savings"]["B"])
    assert renamed.decide(volume=1e5, exclude=["B"])["sent"]["Z"] == 0
    with pytest.raises(BadDatum, match='"B" and "Y" are the same'):
        renamed.take({"sent": {"B": 1, "Y": 1}, "filled": {}})


@every_method
def test_two_pools_may_swap_their_names(settings):
    plain = taught(**settings)
    was, now = plain.estimate["shares"], plain.changed({"rename": {"B": "D", "D": "B"}}).estimate["shares"]
    assert now == pytest.approx(was | {"B": was["D"], "D": was["B"]})


@every_method
def test_a_removed_pool_takes_its_sizes_along_and_orders_in_flight_still_count(settings):
    plain = taught(**settings, sizes={"D": {"max": 5000}})
    changed = plain.changed({"rebates": {"D": None}})
    assert "sizes" not in changed.runner.config
    assert sum(changed.estimate["shares"].values()) == pytest.approx(1)
    changed.take({"sent": {"B": 100, "D": 100}, "filled": {"B": 50, "D": 100}})
    assert changed.estimate["saving"] == pytest.approx(plain.estimate["saving"] + 0.02 * 50)
    assert changed.decide(volume=100, exclude=["D"]) == changed.decide(volume=100)


@every_method
def test_a_pool_that_joins_is_tried_and_the_others_keep_their_totals(settings):
    plain = taught(**settings)
    changed = plain.changed({"rebates": {"AA": 0.05}})
    assert changed.estimate["fill_rates"] == plain.estimate["fill_rates"] | {"AA": None}
    assert changed.estimate["shares"]["AA"] > 0.1
    changed.runner.estimator.check_state(changed.runner.layout.open(bytearray(changed.state)))


@every_method
def test_a_new_rebate_leaves_past_savings_and_a_change_of_rules_leaves_the_state(settings):
    plain = taught(**settings)
    assert plain.changed({"rebates": {"D": 0.01}}).estimate["pool_savings"] == plain.estimate["pool_savings"]
    ruled = plain.changed({"lot": 100, "min_share": 0.1, "sizes": {"D": {"max": 200}}})
    assert ruled.state == plain.state
    assert ruled.changed({"lot": None, "min_share": None, "sizes": None}).runner.config == plain.runner.config


@pytest.mark.parametrize("change", ["added", "removed", "repriced"])
def test_after_a_change_it_saves_more_than_a_fresh_start(change):
    pools = pools_from_volumes(PANEL, 3 * np.array(SCALES))
    changes = rules.changes_of(np.array([0.02, 0.03, 0.04, 0.05]))[change]
    kept, fresh = sum(rules.savings_after_change(pools, *each).sum(axis=0) for each in changes)
    assert kept > fresh


@every_method
@pytest.mark.parametrize(
    ("patch", "text"),
    [
        ({"rename": {"Q": "R"}}, 'unknown name "Q"; the pools are "A"'),
        ({"rename": {"A": "B"}}, '2 pools would be called "B"'),
        ({"rebates": None}, "rebates"),
        ({"rebates": [1]}, "rebates"),
        ({"rebates": {"E": -1}}, "rebates"),
        ({"sizes": 3}, "sizes"),
        ({"sizes": {"Q": {"min": 1}}}, 'sizes names "Q"'),
        ({"min_share": 0.25, "rebates": {"E": 0.1}}, "5 pools can each have at most 0.2"),
    ],
)
def test_a_change_that_makes_no_sense_says_why(settings, patch, text):
    with pytest.raises(Invalid, match=text):
        Running.of({"kind": "allocator", "rebates": REBATES} | settings).changed(patch)
