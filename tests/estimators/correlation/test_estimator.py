"""The implied correlation against the paper's recursion, known prices and the exact formula."""

import math
import re

import numpy as np
import pytest
from scipy.stats import norm, qmc

from benchmarks.correlation import (
    CORRELATIONS,
    PAPER,
    after_each_quote,
    fixed_quote_errors,
    moving_markets,
    random_contracts,
    true_sensitivity,
)
from tickstep import replay
from tickstep.estimators.correlation.exact import exact_correlation, exact_price

TARGET = 0.002
UNEVEN = PAPER | {
    "spots": [90, 112],
    "volatilities": [0.45, 0.2],
    "rate": 0.03,
    "maturity": 2.5,
    "strike": 105,
}
CONTRACTS = list(random_contracts(np.random.default_rng(4), 150))


def payoff(config, z_1, mixed):
    """Discounted, as the paper writes it."""
    rate, maturity = config["rate"], config["maturity"]
    ends = [
        spot * np.exp((rate - volatility**2 / 2) * maturity + volatility * math.sqrt(maturity) * z)
        for spot, volatility, z in zip(config["spots"], config["volatilities"], (z_1, mixed), strict=True)
    ]
    return math.exp(-rate * maturity) * np.maximum(np.maximum(*ends) - config["strike"], 0)


def test_the_exact_price_is_the_known_one():
    known = [32.57791, 30.74894, 28.20963, 24.89011, 20.39900]
    np.testing.assert_allclose(exact_price(PAPER, [-0.9, -0.5, 0, 0.5, 0.9]), known, atol=5e-6)
    assert exact_correlation(PAPER, 30.75) == pytest.approx(-0.500227, abs=5e-7)


@pytest.mark.parametrize("config", [UNEVEN, UNEVEN | {"strike": 0}, UNEVEN | {"strike": 200}])
@pytest.mark.parametrize("rho", [-1, -0.6, 0.3, 1])
def test_the_exact_price_is_the_mean_payoff(config, rho):
    z, width = np.linspace(-8, 8, 1201, retstep=True)
    weights, column = norm.pdf(z) * width, z[:, np.newaxis]
    mean = weights @ payoff(config, column, rho * column + math.sqrt(1 - rho**2) * z) @ weights
    assert exact_price(config, rho) == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize(("draws", "known"), [(10**4, -0.48908373), (10**5, -0.49760073)])
def test_paper_gives_the_known_values(draws, known):
    one_by_one = replay(PAPER | {"method": "paper"}, np.full(draws, 30.75)).estimate
    assert one_by_one["correlation"] == pytest.approx(known, abs=5e-9)
    assert replay(PAPER | {"method": "paper", "draws_per_quote": draws}, [30.75]).estimate == one_by_one


@pytest.mark.parametrize(("draws", "peer"), [("halton", qmc.Halton), ("sobol", qmc.Sobol)])
def test_paper_is_the_printed_recursion(draws, peer):
    schedule = {"gain": 0.05, "exponent": 0.8, "offset": 3}
    config = UNEVEN | {
        "method": "paper",
        "draws": draws,
        "draws_per_quote": 3,
        "schedule": schedule,
        "start": 1,
    }
    prices = exact_price(UNEVEN, np.linspace(-0.5, 0.5, 341))
    theta, expected = 1.0, []
    for n, (first, second) in enumerate(peer(2, scramble=False).random(1024)[1:], 1):
        radius = math.sqrt(-2 * math.log(first))
        z_1, z_2 = radius * math.sin(2 * math.pi * second), radius * math.cos(2 * math.pi * second)
        h = payoff(UNEVEN, z_1, z_1 * math.cos(theta) + z_2 * math.sin(theta)) - prices[(n - 1) // 3]
        theta -= 0.05 / (n + 3) ** 0.8 * h
        expected.append(math.cos(theta))
    np.testing.assert_allclose(after_each_quote(config, prices), expected[2::3], atol=1e-9, rtol=0)


def test_paper_defaults_to_the_papers_choices():
    config = replay(PAPER | {"method": "paper", "schedule": {"offset": 5}}, []).config
    assert (config["draws"], config["draws_per_quote"], config["start"]) == ("halton", 1, 0)
    assert config["schedule"] == {"gain": 8, "exponent": 1, "offset": 5}


@pytest.mark.parametrize("draws", ["sobol", "halton", "random"])
def test_a_hundred_quotes_find_the_correlation(draws):
    assert max(fixed_quote_errors(PAPER | {"draws": draws}, rho)[1] for rho in CORRELATIONS) < TARGET


def test_the_seed_selects_the_random_draws():
    found = [replay(PAPER | {"draws": "random", "seed": seed}, [30.75]).estimate for seed in (1, 1, 2)]
    assert found[0] == found[1] != found[2]


def test_other_contracts_are_found_or_said_to_be_flat():
    pinned = 0
    for config, rho in CONTRACTS:
        slope = true_sensitivity(config, rho)
        estimate = replay(config, np.full(3, exact_price(config, rho))).estimate
        assert estimate["pinned_down"] == (slope >= 0.01) == ("warning" not in estimate), config
        if slope >= 0.01:
            pinned += 1
            assert estimate["sensitivity"] == pytest.approx(slope, rel=0.01)
            assert max(fixed_quote_errors(config, rho)) < TARGET, config
    assert 30 < pinned < len(CONTRACTS) - 30


def test_a_quote_far_from_the_money_is_said_not_to_pin_it_down():
    config = PAPER | {"strike": 150}
    estimate = replay(config, np.full(100, exact_price(config, -0.9))).estimate
    assert not estimate["pinned_down"]
    assert "does not pin the correlation down" in estimate["warning"]


def test_it_follows_every_move_of_the_quote_and_the_spots():
    for data, correlations in moving_markets(np.random.default_rng(3), 200).values():
        np.testing.assert_allclose(after_each_quote(PAPER, data), correlations, atol=TARGET, rtol=0)


@pytest.mark.parametrize("config", [PAPER, UNEVEN, PAPER | {"strike": 150}])
@pytest.mark.parametrize("end", [-1, 1])
def test_one_quote_brings_it_back_from_a_long_stay_at_an_end(config, end):
    estimate = replay(config, exact_price(config, [*[end] * 200, 0.6])).estimate
    assert estimate["correlation"] == pytest.approx(0.6, abs=TARGET)


def test_spots_hold_until_a_quote_brings_others():
    moved = PAPER | {"spots": [108, 103]}
    first, second = exact_price(moved, [0.2, -0.4])
    estimate = replay(PAPER, [{"price": first, "spots": moved["spots"]}, {"price": second}]).estimate
    assert estimate["correlation"] == pytest.approx(-0.4, abs=TARGET)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_quote_out_of_reach_is_refused_with_the_range(method):
    for config in [PAPER, UNEVEN | {"strike": 0}, *(config for config, _ in CONTRACTS[:20])]:
        low, high = exact_price(config, [1, -1])
        assert replay(config | {"method": method}, [low, high]).step == 2
        for price in (low - 0.001, high + 0.001):
            with pytest.raises(ValueError, match=r"^row 1: price: no correlation gives") as refusal:
                replay(config | {"method": method}, [low, price])
            shown = re.search(r"range is (\S+) \(at a correlation of 1\) to (\S+) ", str(refusal.value))
            np.testing.assert_allclose([float(shown[1]), float(shown[2])], [low, high], atol=2e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spots": [100]}, "spots"),
        ({"spots": [100, -1]}, r"spots\[1\]"),
        ({"volatilities": [30, 30]}, r"volatilities\[0\]"),
        ({"volatilities": [0.3, 0]}, r"volatilities\[1\]"),
        ({"rate": 5}, "rate"),
        ({"maturity": 0}, "maturity"),
        ({"strike": -1}, "strike"),
        ({"draws": "faure"}, "draws"),
        ({"draws_per_quote": 0}, "draws_per_quote"),
        ({"start": 1}, 'start needs "method": "paper"'),
    ],
)
def test_a_bad_config_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replay(PAPER | change, [])


def test_too_many_draws_are_refused_before_any_is_made(server, name):
    path = f"/v1/estimators/{name}"
    server.http.put(path, json=PAPER | {"draws_per_quote": 10_000_000}).raise_for_status()
    reply = server.http.post(f"{path}/data", json={"columns": {"price": [30.75] * 1000}})
    assert reply.status_code == 422
    assert "10,000,000,000 simulated draws" in reply.json()["detail"]
    assert server.http.get(path).json()["step"] == 0


def test_a_config_that_could_never_take_a_quote_is_refused():
    with pytest.raises(ValueError, match="20,000,001 simulated draws for each datum"):
        replay(PAPER | {"draws_per_quote": 20_000_001}, [])
