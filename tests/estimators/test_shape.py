"""Every built-in kind is laid out alike, so that whoever knows one can find their way in the others."""

import importlib
import pkgutil
from pathlib import Path

import pytest

from tickstep import estimators
from tickstep.estimators.registry import kinds
from tickstep.runtime.following import Close
from tickstep.runtime.paper_defaults import ConfigWithPaper

PACKAGES = [module.name for module in pkgutil.iter_modules(estimators.__path__) if module.ispkg]


def test_the_folders_are_the_five_kinds():
    assert PACKAGES == ["allocator", "bandit", "capacity", "correlation", "var"]


@pytest.mark.parametrize("name", PACKAGES)
def test_each_part_of_a_kind_is_in_the_module_named_for_it(name):
    package = f"tickstep.estimators.{name}"
    kind = importlib.import_module(package).KIND
    assert kind is kinds()[name]
    assert kind.config.__module__ == f"{package}.config"
    assert kind.build.__module__ == f"{package}.estimator"
    messages = filter(None, (*kind.forms, kind.estimate, kind.question, kind.decision))
    assert {message.__module__ for message in messages if message is not Close} == {f"{package}.messages"}


@pytest.mark.parametrize("name", PACKAGES)
def test_the_paper_method_has_its_module_and_takes_its_defaults_the_shared_way(name):
    assert list(Path(estimators.__path__[0], name).rglob("paper.py"))
    assert issubclass(kinds()[name].config, ConfigWithPaper)
