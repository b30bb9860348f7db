"""Every name that a release made public is still there. These lists only grow."""

import importlib
import json
import re
import sys

import httpx
import pytest
from websockets.sync.client import connect

from tests.packaging.installing import ROOT, run
from tests.processes import environment, tickstep

EXPORTS = {
    "tickstep": "define_kind replay",
    "tickstep_client": "AsyncClient AsyncStream Client Document Receipt Refused Stream TickReceipt "
    "TickstepError Unreachable Update",
}
COMMANDS = "serve demo feed watch backtest create list show delete export import simulate reproduce"
ROUTES = {
    "/v1/estimators": "get",
    "/v1/estimators/{name}": "get put patch delete",
    "/v1/estimators/{name}/data": "post",
    "/v1/estimators/{name}/decide": "post",
    "/v1/estimators/{name}/events": "get",
    "/v1/estimators/{name}/explain": "get post",
    "/v1/estimators/{name}/history": "get",
    "/v1/estimators/{name}/snapshot": "get put",
    "/v1/estimators/{name}/files": "post",
    "/v1/estimators/{name}/report": "get",
    "/v1/files": "post",
    "/v1/files/preview": "post",
    "/v1/holdings": "post",
    "/v1/role": "get",
    "/v1/ticks": "post",
    "/healthz": "get",
    "/readyz": "get",
    "/metrics": "get",
    "/metrics/estimates": "get",
}


@pytest.fixture
def http(server):
    with httpx.Client(base_url=server.url, trust_env=False, follow_redirects=True) as client:
        yield client


@pytest.mark.parametrize("package", EXPORTS)
def test_a_package_exports_its_names(package):
    module = importlib.import_module(package)
    for name in EXPORTS[package].split():
        assert name in module.__all__
        assert callable(getattr(module, name))


def test_every_import_in_the_docs_and_examples_works():
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.py")]
    statement = re.compile(
        r"^ *((?:from|import) tickstep(?:_client)?\b(?:[^(\n]*\([^)]*\)|.*))", re.MULTILINE
    )
    imports = {found for file in files for found in statement.findall(file.read_text())}
    assert "from tickstep_client import Client" in imports
    for each in imports:
        exec(each, {})


def test_the_kernels_compile_and_a_kind_is_found_at_its_entry_point(tmp_path):
    metadata = tmp_path / "expectile-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: expectile\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[tickstep.kinds]\nexpectile = tickstep_expectile:KIND\n")
    (tmp_path / "tickstep_expectile.py").write_text(
        (ROOT / "examples/expectile/tickstep_expectile.py").read_text()
    )
    script = """
import runpy, tickstep
runpy.run_module("tickstep.estimators", run_name="__main__")
assert tickstep.replay({"kind": "expectile"}, [{"loss": 1.0}]).step == 1
"""
    run(sys.executable, "-c", script, cwd=tmp_path, env=environment())


def test_the_command_line_has_its_commands():
    shown = tickstep("--help")
    assert shown.returncode == 0
    assert set(COMMANDS.split()) <= set(re.findall(r"^\W+(\w+)  ", shown.stdout, re.MULTILINE))


def test_the_service_describes_its_routes(http):
    paths = http.get("/openapi.json").json()["paths"]
    for path, methods in ROUTES.items():
        assert set(methods.split()) <= paths[path].keys(), path


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_the_service_has_its_pages(http, path):
    assert http.get(path).raise_for_status().headers["content-type"].startswith("text/html")


def test_the_websocket_answers(server):
    with connect(f"ws://127.0.0.1:{server.port}/v1/ws", proxy=None) as socket:
        socket.send(json.dumps({"id": 7}))
        assert json.loads(socket.recv(timeout=30))["id"] == 7


def test_the_dashboard_serves_the_javascript_client(http):
    assert http.get("/dashboard/tickstep.js").content == (ROOT / "clients/js/tickstep.js").read_bytes()
