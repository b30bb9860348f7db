"""A schedule that the theorem does not cover gets a warning, and a broken one is refused, in every kind."""

import pytest

from tickstep import replay
from tickstep.estimators.registry import kinds

# The exponent must be above 1 − rate/2, for averages that converge like n^−rate.
_NEEDED = {"var": 3 / 4, "allocator": 3 / 4, "bandit": 3 / 4, "capacity": 5 / 6, "correlation": 1 / 2}

CONFIGS = [
    kind.examples[0].config | {"method": method}
    for kind in kinds().values()
    for method in kind.config.model_json_schema()["properties"]["method"]["enum"]
    if "schedule" in replay(kind.examples[0].config | {"method": method}, []).config
]
every_config = pytest.mark.parametrize("config", CONFIGS, ids=lambda each: f"{each['kind']}-{each['method']}")


def scheduled(config, **schedule):
    return config | {"schedule": {"gain": 0.5} | schedule}


def test_every_kind_has_a_method_with_a_schedule():
    assert {config["kind"] for config in CONFIGS} == kinds().keys()


@every_config
def test_the_default_and_a_covered_exponent_get_no_warning(config):
    assert replay(config, []).warnings == []
    assert replay(scheduled(config, exponent=_NEEDED[config["kind"]] + 0.001), []).warnings == []


@every_config
def test_an_uncovered_exponent_gets_a_warning_that_says_why(config):
    needed = _NEEDED[config["kind"]]
    at_the_edge = "dependent data may not average out" if needed > 0.5 else "squares of the steps"
    for exponent, why in {
        0: "never converges",
        0.3: "squares of the steps",
        needed - 1e-9: at_the_edge,
    }.items():
        [warning] = replay(scheduled(config, exponent=exponent), []).warnings
        assert why in warning
        assert f"needs more than {needed:.3g}" in warning


@every_config
@pytest.mark.parametrize(
    "bad",
    [{"gain": 0}, {"gain": -1}, {"exponent": -0.1}, {"exponent": 1.1}, {"offset": -1}, {"gian": 1}],
    ids=str,
)
def test_a_schedule_that_cannot_work_is_refused(config, bad):
    with pytest.raises(ValueError, match=rf'^schedule\["{next(iter(bad))}"\]'):
        replay(scheduled(config, **bad), [])


@every_config
def test_the_service_shows_the_warning_when_made_and_when_read(server, name, config):
    config, path = scheduled(config, exponent=0.3), f"/v1/estimators/{name}"
    made = server.http.put(path, json=config)
    assert made.status_code == 201
    assert made.json()["warnings"] == server.http.get(path).json()["warnings"] == replay(config, []).warnings
