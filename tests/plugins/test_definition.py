"""`tickstep.define_kind`, tried in this process. `test_plugins.py` installs kinds into a service."""

import math

import numpy as np
import pytest
from pydantic import Field
from scipy import stats

from tickstep import define_kind, replay
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.plugins.estimator import Outline, Recursion
from tickstep.runtime.state_layout import StateLayout


def gradient(theta, y, p):
    if y.market == 99:
        raise ValueError("market: 99 is the feed's code for no price")
    miss = theta[0] + theta[1] * y.market - y.stock
    return miss, miss * math.sqrt(y.market**2 if y.market > -50 else -1.0) * np.sign(y.market)


HEDGE = define_kind(
    "hedge",
    gradient,
    summary="A regression with a capped slope.",
    datum={"stock": Field(), "market": Field(le=100)},
    theta=["alpha", "beta"],
    parameters={"cap": Field(gt=0), "scale": 2},
    start=[0.5, 0],
    schedule={"gain": 2, "offset": 9},
    project=lambda theta, y, p: np.minimum(theta, p.cap),
    companions={
        "scaled_beta": lambda theta, y, p: p.scale * theta[1],
        "uniform": lambda theta, y, p: y.uniforms[0],
        "normal": lambda theta, y, p: y.normals[0],
        "other_normal": lambda theta, y, p: y.normals[1],
    },
    uniforms=1,
    normals=2,
    example={"cap": 1, "stock": 0.2, "market": 0.1},
)
CONFIG = {"kind": "hedge", "cap": 1.2}
MARKET, NOISE = np.random.default_rng(5).normal(size=(2, 3000))
DATA = {"stock": 1.15 * MARKET + NOISE, "market": MARKET}


def after_each_datum(result, name):
    return np.append(result.trace[name][1:], result.estimate[name])


def simple(h=lambda theta, y, p: theta - y.x, name="mean", **changes):
    settings = {"summary": "A mean.", "datum": ["x"], "theta": "mean", "example": {"x": 1}}
    return define_kind(name, h, **settings | changes)


def test_a_vector_takes_projected_steps_with_a_companion_mean():
    theta, path = np.array([0.5, 0]), []
    for n, (stock, market) in enumerate(zip(*DATA.values(), strict=True), 1):
        miss = theta @ [1, market] - stock
        theta = np.minimum(theta - 2 / (n + 9) * miss * np.array([1, market]), 1.2)
        path.append(theta)
    alphas, betas = np.transpose(path)
    assert betas.max() == 1.2
    result = replay(CONFIG, DATA, kind=HEDGE)
    np.testing.assert_allclose(after_each_datum(result, "alpha"), alphas, atol=1e-9)
    np.testing.assert_allclose(after_each_datum(result, "beta"), betas, atol=1e-9)
    assert result.estimate["scaled_beta"] == pytest.approx(2 * np.mean([0, *betas[:-1]]))
    assert np.isnan(result.trace["beta"][0])


def test_draws_are_seeded_independent_and_of_their_law():
    def draws(seed):
        result = replay(CONFIG | {"seed": seed}, DATA, kind=HEDGE)
        means = [after_each_datum(result, name) for name in ("uniform", "normal", "other_normal")]
        return np.diff(np.array(means) * np.arange(1, 3001), prepend=0)

    first, other = draws(1), draws(2)
    np.testing.assert_array_equal(draws(1), first)
    for values, law in zip(first, ("uniform", "norm", "norm"), strict=True):
        assert stats.kstest(values, law).pvalue > 0.001
    links = np.corrcoef([*first[:, 1:], *first[:, :-1], *other[:, 1:]])
    assert np.abs(links - np.eye(9)).max() < 4 / math.sqrt(3000)


def test_batching_changes_no_bit_and_draws_count_towards_the_limit():
    runner = runner_for(CONFIG, Limits(max_draws=300), kind=HEDGE)
    state = runner.layout.start
    for rows in np.split(np.arange(3000), [1, 2, 2, 50, 1999]):
        columns = {name: values[rows] for name, values in DATA.items()}
        state = runner.advance(state, runner.reader.read({"columns": columns}, 0)).state
    assert runner.layout.to_json(state) == replay(CONFIG, DATA, kind=HEDGE).state
    with pytest.raises(ValueError, match="303 simulated draws"):
        runner.check_work(101)


def test_a_stored_state_fails_its_checksum_once_the_names_change():
    config = HEDGE.config(**CONFIG)
    first = Outline(("stock", "market"), ("alpha", "beta"), ("mean",), (), 0, 0)
    changes = [{}, {"theta": ("beta", "alpha")}, {"fields": ("stock", "index")}, {"companions": ("other",)}]
    layouts = [StateLayout(Recursion(first._replace(**each), None, None, config).start) for each in changes]
    assert len({layout.checksum(layouts[0].start) for layout in layouts}) == len(changes)


def test_a_config_overrides_the_start_and_part_of_the_schedule():
    config = CONFIG | {"start": [1, 1], "schedule": {"exponent": 0}}
    result = replay(config, [{"stock": 1, "market": 1}], kind=HEDGE)
    assert (result.estimate["alpha"], result.estimate["beta"]) == (-1, -1)
    assert "never converges" in result.warnings[0]
    for bad in ({"start": [1]}, {"cap": 0}, {"schedule": {"gain": 0}}, {"kind": "other"}):
        with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
            replay(CONFIG | bad, [], kind=HEDGE)


@pytest.mark.parametrize(
    ("market", "reason"),
    [
        (99, "market: 99 is the feed's code"),
        (-60, "h is infinite or undefined"),
        (101, "market: expected less"),
    ],
)
def test_a_datum_that_the_kind_cannot_take_is_refused_by_row(market, reason):
    with pytest.raises(ValueError, match=f"^row 2: {reason}"):
        replay(CONFIG, {"stock": [0, 0, 0, 0], "market": [1, 2, market, 3]}, kind=HEDGE)


def test_a_wrong_index_or_length_refuses_the_datum():
    def h(theta, y, p):
        return np.full(int(theta[int(y.x)]), 0.0)

    kind = simple(h, theta=["a", "b"], start=[2, 3], example={"x": 0})
    for x, reason in ((1, "h must give one number for each of theta"), (7, "IndexError")):
        with pytest.raises(ValueError, match=f"^row 1: {reason}"):
            replay({"kind": "mean"}, [0, x], kind=kind)


@pytest.mark.parametrize(
    ("h", "message"),
    [
        (lambda theta, y: 0, r"h must be a Python function of \(theta, y, p\)"),
        (lambda theta, y, p: y.loss, "h reads 'loss', which y or p does not have"),
        (lambda theta, y, p: (1, 2), "h must return a number"),
        (lambda theta, y, p: stats.norm.cdf(theta), "numba cannot compile h"),
    ],
)
def test_a_function_that_does_not_compile_is_explained(h, message):
    with pytest.raises(TypeError, match=message):
        replay({"kind": "mean"}, [1.0], kind=simple(h))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "My Kind"}, "name: expected lower-case"),
        ({"datum": []}, "at least one name"),
        ({"datum": ["time"]}, '"time" is reserved'),
        ({"datum": ["a.b"]}, "expected a name of letters"),
        ({"datum": {"x": Field(1.0)}}, "no default"),
        ({"theta": "x"}, '"x" is used twice'),
        ({"theta": ["a", "a"]}, '"a" is used twice'),
        ({"theta": ["a", "b"], "start": [1]}, "start: "),
        ({"parameters": {"history": 1}}, '"history" is reserved'),
        ({"parameters": {"level": Field(2, lt=1)}}, "level: expected less than 1"),
        ({"parameters": {"level": Field()}}, "level: missing"),
        ({"schedule": {"gain": 0}}, "gain: expected greater than 0"),
        ({"changeable": ["start"]}, 'changeable: expected one of "schedule", got "start"'),
        ({"normals": -1}, "expected a count"),
        ({"example": {"y": 1}}, "y: unknown field"),
    ],
)
def test_a_bad_definition_is_refused_at_once(changes, message):
    with pytest.raises(ValueError, match=message):
        simple(**changes)
