import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.desk import PATIENCE_MS, Desk
from tests.processes import Server

expect.set_options(timeout=PATIENCE_MS)


# Playwright keeps an event loop running in this thread, which other modules' asyncio.run could not abide.
@pytest.fixture(scope="module")
def browser():
    if not (binary := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=binary, args=["--disable-gpu"])


@pytest.fixture(scope="session")
def own_server(tmp_path_factory):
    """The overview shows every estimator, so these tests cannot share a service with the others."""
    with Server(tmp_path_factory.mktemp("dashboard")) as running:
        yield running


@pytest.fixture
def desk(browser, own_server):
    """An empty service and a fresh browser profile."""
    with Desk(browser, own_server) as opened:
        yield opened
