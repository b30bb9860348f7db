"""The manual's nginx example, on a real nginx."""

import contextlib
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.dashboard.desk import ADMIN, Desk
from tests.processes import free_port, wait_for
from tests.service.calling import VAR, losses
from tickstep_client import Client, Refused

MANUAL = Path(__file__).parents[2] / "docs" / "running.md"


@pytest.fixture(scope="module")
def url(own_server, tmp_path_factory):
    nginx = shutil.which("nginx") or shutil.which("/usr/sbin/nginx") or pytest.skip("needs nginx")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    example = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    example = example.replace("127.0.0.1:8000", f"127.0.0.1:{own_server.port}")
    example = re.sub(r"listen .*;", f"listen 127.0.0.1:{port};", re.sub(r"ssl_certificate.*", "", example))
    paths = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {paths} {example} }}"
    )
    prefixed = f"http://127.0.0.1:{port}/tickstep"

    def answers():
        assert process.poll() is None
        with contextlib.suppress(httpx.ConnectError):
            return httpx.get(f"{prefixed}/healthz", trust_env=False).is_success

    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(answers)
            yield prefixed
        finally:
            process.kill()


@pytest.fixture
def client(url, name):
    with Client(url, ADMIN) as opened:
        opened.create(name, VAR)
        yield opened
        opened.delete(name)


def test_large_posts_the_websocket_and_events_pass(url, client, name):
    headers = {"Authorization": f"Bearer {ADMIN}", "Origin": url.removesuffix("/tickstep")}
    with httpx.stream("GET", f"{url}/v1/estimators/{name}/events", headers=headers, trust_env=False) as reply:
        ids = (line for line in reply.iter_lines() if line.startswith("id"))
        assert next(ids) == "id: 0"
        client.post(name, losses(40_000))
        assert next(ids) == "id: 40000"
    with client.stream(name) as stream:
        stream.send({"loss": 1})
        assert stream.flush()["step"] == 40_001
        stream.send({"loss": "1" * 2**25})
        with pytest.raises(Refused, match="TICKSTEP_MAX_BODY_BYTES"):
            stream.flush()


def test_the_dashboard_and_the_docs_stay_under_the_prefix(browser, own_server, url, client, name):
    client.post(name, losses(300))
    with Desk(browser, own_server) as desk:
        page = desk.page
        page.goto(url)
        desk.row(name).get_by_role("link").click()
        expect(page.locator(".trace").first).to_be_attached()
        page.get_by_role("link", name="API").click()
        page.locator(".opblock-summary-path", has_text="healthz").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
    assert f"{url}/healthz" in desk.requests
    assert [each for each in desk.requests if not each.startswith((url, "data:"))] == []
