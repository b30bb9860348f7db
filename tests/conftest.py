import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from tests.processes import Server

pytest_plugins = ["tests.service.deployments"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as a failure")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no process is left to finish one alone."""
    longest = ("test_routing_orders", "test_docker", "test_lifecycle", "test_faults", "test_fuzzed_schema")
    items.sort(key=lambda item: item.path.stem not in longest)


def _fail_if_skipped(config, report):
    if report.skipped and config.getoption("--fail-on-skip"):
        report.outcome = "failed"
        report.longrepr = f"skipped, under --fail-on-skip: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped(item.config, (yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped(collector.config, (yield))


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data, with `data/` and `exports/` in it."""
    if not os.environ.get("TICKSTEP_TEST_DATA"):
        pytest.skip("needs real market data: set TICKSTEP_TEST_DATA to its folder")
    return Path(os.environ["TICKSTEP_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One service on the embedded Valkey, shared by many tests: use `name`, and do not stop it."""
    with Server(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def name():
    return f"t{uuid.uuid4().hex[:12]}"
