import importlib
import pkgutil

import pytest
from numba.core.dispatcher import Dispatcher

import tickstep
from tests.contract.cases.var import CASES
from tickstep.estimators import var
from tickstep.estimators.var.messages import Backtest

CONFIG = var.KIND.config


def dumped(config):
    return CONFIG.model_validate({"kind": "var"} | config).model_dump(mode="json", exclude_none=True)


def test_defaults_are_shown():
    assert dumped({}) == {
        "kind": "var",
        "history": 2000,
        "level": 0.99,
        "method": "forecast",
        "input": "loss",
        "timezone": "UTC",
        "day_ends": "00:00",
    }


@pytest.mark.parametrize("config", [{"symbol": "IBM"}, {"positions": {"IBM": 100}}])
def test_following_a_symbol_implies_prices(config):
    assert dumped(config)["input"] == "price"


def test_paper_fills_in_its_schedule_and_start():
    config = dumped({"method": "paper", "schedule": {"gain": 0.5}})
    assert (config["schedule"], config["start"]) == ({"gain": 0.5, "exponent": 1, "offset": 0}, 0)
    assert dumped({"method": "paper"})["schedule"] == {"gain": 1, "exponent": 1, "offset": 0}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_dumped_config_validates_to_itself(case):
    assert dumped(dumped(case.config)) == dumped(case.config)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"symbol": "A", "positions": {"A": 1}}, "not both"),
        ({"symbol": "A", "input": "loss"}, 'symbol needs "input": "price"'),
        ({"positions": {"A": 1}, "input": "pnl"}, 'positions needs "input": "price"'),
        ({"horizon": 60}, 'horizon needs "input": "price"'),
        ({"max_gap": 60}, 'max_gap needs "input": "price"'),
        ({"positions": {"A": 1, "B": 1}}, "need a horizon"),
        ({"schedule": {"gain": 1}}, 'schedule needs "method": "paper"'),
        ({"method": "stationary", "start": 0}, 'start needs "method": "paper"'),
        ({"positions": {}}, "positions"),
        ({"symbol": ""}, "symbol"),
        ({"level": 1}, "level"),
        ({"input": "price", "horizon": 0}, "horizon"),
    ],
)
def test_bad_config_is_refused_with_the_reason(config, message):
    with pytest.raises(ValueError, match=message):
        tickstep.replay({"kind": "var"} | config, [{"loss": 1.0}])


@pytest.mark.parametrize("model", [CONFIG, *var.KIND.forms, var.KIND.estimate, Backtest])
def test_every_field_is_described(model):
    for name, field in model.model_fields.items():
        assert field.description, name
        assert field.examples or name in ("history", "backtest"), name


def test_no_kernel_is_compiled_twice():
    for example in var.KIND.examples:
        tickstep.replay(example.config, example.data)
    tickstep.replay({"kind": "var", "positions": {"A": 1}, "horizon": 1, "max_gap": 2}, {"price": [1, 2]})
    tickstep.replay({"kind": "var", "method": "paper", "schedule": {"gain": 1}, "start": 1}, {"loss": [1]})
    for module in pkgutil.iter_modules(var.__path__, f"{var.__name__}."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if isinstance(value, Dispatcher):
                assert len(value.signatures) <= 1, name
