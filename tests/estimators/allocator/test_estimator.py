"""The allocator's config, data and decisions, and `paper` against the printed recursion."""

import math

import numpy as np
import pytest

import tickstep
from tickstep.estimators.allocator import (
    KIND,
    adaptive,
    curves,
    depth,
    ledger,
    order_sizes,
    paper,
    pool_sizes,
    presence,
    quantities,
)
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.problems import BadDatum, Invalid
from tickstep.simulation.pools import REBATES, Pools, insider_saving, pools_from_volumes, simulated_volumes

POOLS = pools_from_volumes(simulated_volumes(400, seed=5))
METHODS = ["adaptive", "paper"]


def config(**settings):
    return {"kind": "allocator", "rebates": REBATES} | settings


def by_pool(values):
    return dict(zip(REBATES, map(float, values), strict=True))


def matrix(columns):
    return np.column_stack([columns[pool] for pool in REBATES])


def run_live(runner, pools):
    state, splits = runner.layout.start, []
    for volume, available in zip(*pools, strict=True):
        sent = runner.decide(state, {"volume": float(volume)})["sent"]
        splits.append([sent[pool] for pool in REBATES])
        datum = {"sent": sent, "filled": by_pool(np.minimum(splits[-1], available))}
        state = runner.advance(state, runner.reader.read(datum, 0)).state
    return state, np.array(splits)


def printed_recursion(pools, start, gain, exponent, offset, *, sees_only_fills):
    rebates, r, shares, savings = list(REBATES.values()), list(start), [], []
    for n, (volume, available) in enumerate(
        zip(pools.volume.tolist(), pools.available.tolist(), strict=True), 1
    ):
        clipped = [min(max(share, 0), 1) for share in r]
        shares.append([share / sum(clipped) for share in clipped])
        savings.append(sum(rebates[i] * min(shares[-1][i] * volume, available[i]) for i in range(4)))
        if sees_only_fills:
            rewards = [rebates[i] * (shares[-1][i] * volume <= available[i]) for i in range(4)]
        else:
            rewards = [rebates[i] * (r[i] * volume < available[i]) for i in range(4)]
        step = gain / (n + offset) ** exponent
        r = [r[i] + step * volume * (rewards[i] - sum(rewards) / 4) for i in range(4)]
    return np.array(shares), np.array(savings)


@pytest.mark.parametrize(
    ("settings", "terms"),
    [
        ({}, ([0.25] * 4, 1, 1, 0)),
        (
            {
                "schedule": {"gain": 1e-3, "exponent": 0.8, "offset": 7},
                "start": by_pool([0.4, 0.3, 0.2, 0.1]),
            },
            ([0.4, 0.3, 0.2, 0.1], 1e-3, 0.8, 7),
        ),
    ],
)
def test_paper_is_the_printed_recursion(settings, terms):
    trace = tickstep.replay(config(method="paper", **settings), POOLS.columns()).trace
    shares, savings = printed_recursion(POOLS, *terms, sees_only_fills=False)
    np.testing.assert_allclose(matrix(trace["shares"]), shares, rtol=0, atol=1e-9)
    np.testing.assert_allclose(trace["saving"], savings, rtol=1e-9, atol=1e-9)

    _, splits = run_live(runner_for(config(method="paper", **settings), Limits()), POOLS)
    shares, _ = printed_recursion(POOLS, *terms, sees_only_fills=True)
    np.testing.assert_allclose(splits / POOLS.volume[:, None], shares, rtol=0, atol=1e-9)


SIZES = {
    "A": {"max": 2000},
    "B": {"min": 3000, "max": 5000},
    "C": {"min": 6000, "max": 9000},
    "D": {"max": 4000},
}


@pytest.mark.parametrize(
    "settings",
    [{}, {"lot": 1000}, {"lot": 0.7, "min_share": 0.1}, {"sizes": SIZES}, {"sizes": SIZES, "lot": 700}],
)
def test_replay_learns_exactly_what_live_feedback_would(settings):
    runner = runner_for(config(**settings), Limits())
    state, splits = run_live(runner, POOLS)
    replayed = tickstep.replay(config(**settings), POOLS.columns())
    assert replayed.state == runner.layout.to_json(state)
    np.testing.assert_array_equal(matrix(replayed.trace["sent"]), splits)


def test_replay_does_not_see_what_lay_beyond_a_full_fill():
    plain = tickstep.replay(config(), POOLS.columns())
    sent = matrix(plain.trace["sent"])
    deeper = Pools(POOLS.volume, np.where(POOLS.available >= sent, 1e9, POOLS.available))
    assert tickstep.replay(config(), deeper.columns()).state == plain.state


@pytest.mark.parametrize("method", METHODS)
def test_trace_holds_the_shares_from_before_each_order(method):
    trace = tickstep.replay(config(method=method), POOLS.columns()).trace
    earlier = tickstep.replay(config(method=method), Pools(POOLS.volume[:-1], POOLS.available[:-1]).columns())
    assert by_pool(matrix(trace["shares"])[-1]) == earlier.estimate["shares"]


@pytest.mark.parametrize("method", METHODS)
def test_saving_and_fill_rates_follow_their_definitions(method):
    data = [
        {"sent": {"B": 100, "D": 300}, "filled": {"B": 100, "D": 50}, "price": 20},
        {"sent": {"B": 300, "C": 40}, "filled": {"B": 200}},
    ]
    result = tickstep.replay(config(method=method), data)
    savings = [(0.02 * 100 + 0.06 * 50) * 20, 0.02 * 200]
    assert result.trace["saving"].tolist() == pytest.approx(savings)
    assert result.estimate["saving"] == pytest.approx(sum(savings))
    assert result.estimate["fill_rates"] == {"A": None, "B": 300 / 400, "C": 0, "D": 50 / 300}
    by_pool = {"A": 0, "B": 0.02 * (100 * 20 + 200), "C": 0, "D": 0.06 * 50 * 20}
    assert result.estimate["pool_savings"] == pytest.approx(by_pool)


@pytest.mark.parametrize("method", METHODS)
def test_a_pool_left_out_counts_as_zero(method):
    zeros = dict.fromkeys(REBATES, 0)
    short = [{"sent": {"B": 9, "C": 5}, "filled": {"B": 4}}, {"volume": 20, "available": {"D": 3}}]
    whole = [
        {"sent": zeros | {"B": 9, "C": 5}, "filled": zeros | {"B": 4}},
        {"volume": 20, "available": zeros | {"D": 3}},
    ]
    settings = config(method=method)
    assert tickstep.replay(settings, short).state == tickstep.replay(settings, whole).state


@pytest.mark.parametrize("method", METHODS)
def test_there_are_shares_before_any_feedback(method):
    runner = runner_for(config(method=method), Limits())
    estimate = KIND.estimate.model_validate(runner.estimate(runner.layout.start))
    assert sum(estimate.shares.values()) == pytest.approx(1)
    assert estimate.saving == 0


def test_order_of_the_rebates_does_not_matter():
    backwards = config(rebates=dict(reversed(REBATES.items())))
    assert (
        tickstep.replay(backwards, POOLS.columns()).state == tickstep.replay(config(), POOLS.columns()).state
    )


@pytest.mark.parametrize(
    ("datum", "reason"),
    [
        ({"sent": {"B": 100}, "filled": {"B": 120}}, 'filled["B"] is 120, more than the 100 sent'),
        ({"sent": {"B": 100}, "filled": {"C": 0.5}}, 'filled["C"] is 0.5, but that pool was sent nothing'),
        ({"sent": {"C": 0}, "filled": {"C": 1}}, 'filled["C"] is 1, but that pool was sent nothing'),
    ],
)
def test_impossible_fill_is_refused_by_row_and_pool(datum, reason):
    with pytest.raises(BadDatum) as refusal:
        tickstep.replay(config(), [{"volume": 5, "available": {"A": 1}}, datum])
    assert refusal.value.detail == f"row 1: {reason}"


@pytest.mark.parametrize(("exclude", "text"), [(["B", "Z"], '"Z"'), (list(REBATES), "every pool")])
def test_impossible_exclusion_is_refused(exclude, text):
    runner = runner_for(config(), Limits())
    with pytest.raises(Invalid, match=text):
        runner.decide(runner.layout.start, {"volume": 100, "exclude": exclude})


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"rebates": {}}, "rebates"),
        ({"rebates": {"A": -0.01}}, "rebates"),
        ({"rebates": [], "method": "paper"}, "rebates"),
        ({"lot": 0}, "lot"),
        ({"sizes": {"Z": {"min": 1}}}, 'sizes names "Z"'),
        ({"sizes": {"A": {"min": 5, "max": 4}}}, "a min of 5, above its max of 4"),
        ({"sizes": {"A": {"least": 5}}}, "least"),
        ({"sizes": {"A": {"min": 110, "max": 190}}, "lot": 100}, "no multiple of the lot"),
        ({"min_share": 0.26}, "at most 0.25"),
        ({"schedule": {"gain": 2}}, "schedule needs"),
        ({"start": by_pool([0.25] * 4)}, "start needs"),
        ({"method": "paper", "start": {"A": 1}}, 'no share for the pool "B"'),
        ({"method": "paper", "start": by_pool([0.25] * 4) | {"Z": 0}}, '"Z"'),
        ({"method": "paper", "start": by_pool([0.5] * 4)}, "sums to 2"),
    ],
)
def test_bad_config_is_refused(settings, text):
    with pytest.raises(Invalid, match=text):
        runner_for(config(**settings), Limits())


def test_config_shows_the_papers_defaults_and_reads_back():
    shown = runner_for(config(method="paper", schedule={"gain": 3}), Limits()).config
    assert shown["schedule"] == {"gain": 3, "exponent": 1, "offset": 0}
    assert shown["start"] == by_pool([0.25] * 4)
    assert runner_for(shown, Limits()).config == shown
    assert not {"schedule", "start", "lot"} & runner_for(config(), Limits()).config.keys()


@pytest.mark.parametrize(
    ("part", "value"),
    [
        ("beliefs.depth.width", 0),
        ("beliefs.presence.slow", 2),
        ("order_sizes.recent", 9),
        ("pool_totals.idle", -1),
    ],
)
def test_state_that_the_recursion_could_not_reach_is_refused(part, value):
    runner, state = runner_for(config(), Limits()), tickstep.replay(config(), POOLS.columns()).state
    runner.estimator.check_state(runner.layout.open(bytearray(runner.layout.from_json(state))))
    state[part][0] = value
    with pytest.raises(Invalid, match="state"):
        runner.estimator.check_state(runner.layout.open(bytearray(runner.layout.from_json(state))))


def test_each_kernel_has_one_signature():
    for method in METHODS:
        runner = runner_for(
            config(method=method, rebates=dict.fromkeys(REBATES, 1), lot=1, min_share=0), Limits()
        )
        runner.advance(runner.layout.start, runner.reader.read({"columns": POOLS.columns()}, 0))
        runner.decide(runner.layout.start, {"volume": 7, "exclude": ["A"]})
    modules = (adaptive, curves, depth, ledger, order_sizes, paper, pool_sizes, presence, quantities)
    counts = {
        name: len(value.signatures)
        for module in modules
        for name, value in vars(module).items()
        if hasattr(value, "signatures")
    }
    assert max(counts.values()) == 1, counts


def test_pools_are_built_as_in_the_paper():
    pools = pools_from_volumes([[10, 1], [0, 50], [30, 3], [20, 8]], scales=[0.5], mixes=[0.25])
    assert pools.volume.tolist() == [10, 30, 20]
    expected = [
        0.5 * (0.75 * volume + 0.25 * other * 20 / 4) for volume, other in ((10, 1), (30, 3), (20, 8))
    ]
    assert pools.available[:, 0].tolist() == pytest.approx(expected)


def test_insider_fills_the_best_rebates_first():
    pools = Pools(np.array([100.0, 10.0]), np.array([[70.0, 60.0, 5.0], [70.0, 60.0, 5.0]]))
    expected = [5 * 0.3 + 70 * 0.2 + 25 * 0.1, 5 * 0.3 + 5 * 0.2]
    assert all(map(math.isclose, insider_saving(pools, [0.2, 0.1, 0.3]), expected))
