import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.desk import PATIENCE_MS, TOKENS, Desk
from tests.processes import Server

PLUG_IN = Path(__file__).parents[2] / "examples/expectile/tickstep_expectile.py"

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
    folder = tmp_path_factory.mktemp("dashboard")
    shutil.copy(PLUG_IN, folder)
    (record := folder / "expectile-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: expectile\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[tickstep.kinds]\nexpectile = {PLUG_IN.stem}:KIND\n")
    path = os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])
    with Server(folder, env={"PYTHONPATH": path, **TOKENS}) as running:
        yield running


@pytest.fixture(scope="module")
def open_desk(browser, own_server):
    with Desk(browser, own_server) as opened:
        yield opened


@pytest.fixture
def desk(open_desk):
    """An empty service, and a page that stays loaded between tests, since plotly is slow to load."""
    yield open_desk
    open_desk.clear()
