import json
import tomllib

from tests.packaging.installing import ROOT


def version_in(pyproject):
    return tomllib.loads((ROOT / pyproject).read_text())["project"]["version"]


def test_the_service_and_both_clients_have_one_version():
    version = version_in("pyproject.toml")
    assert version_in("clients/python/pyproject.toml") == version
    assert json.loads((ROOT / "clients/js/package.json").read_text())["version"] == version
