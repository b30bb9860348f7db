"""The JavaScript client under Node, against a real service."""

import json
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.processes import Server, environment
from tickstep_client import Client

SCRIPTS = Path(__file__).parent / "javascript"
ROOT = Path(__file__).parents[2]


@pytest.fixture
def node():
    return shutil.which("node") or pytest.skip("needs node on the PATH")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_each_call(node, server, name):
    script, env = SCRIPTS / "calls.mjs", environment(SERVICE_URL=server.url, PREFIX=name)
    report = run(node, "--test-reporter=tap", script, env=env)
    assert f"# pass {len(re.findall(r'^test', script.read_text(), re.MULTILINE))}\n" in report


def test_posts_count_once_and_a_subscription_resumes_across_a_kill(node, tmp_path):
    with Server(tmp_path, env={"TICKSTEP_TOKEN": "the-admin-token-1"}) as server:
        env = environment(SERVICE_URL=server.url, TOKEN="the-admin-token-1")
        with subprocess.Popen([node, SCRIPTS / "restart.mjs"], env=env, stdout=subprocess.PIPE) as script:
            try:
                assert script.stdout.readline() == b"flowing\n"
                server.stop(signal.SIGKILL)
                server.start()
                seen = json.loads(script.communicate(timeout=120)[0])
            finally:
                script.kill()
        with Client(server.url, "the-admin-token-1") as client:
            assert client.history("book")["loss"] == list(range(1, seen["sent"] + 1))
    assert seen["connections"] == [True, False, True]
    assert seen["steps"] == sorted(set(seen["steps"]))
    assert seen["steps"][-1] == seen["sent"]


def test_the_manuals_example_runs(node, server, name, tmp_path):
    shutil.copytree(ROOT / "clients" / "js", tmp_path / "node_modules" / "tickstep-client")
    example = re.search(r"```js\n(.*?)```", (ROOT / "docs" / "javascript-client.md").read_text(), re.DOTALL)[
        1
    ]
    example = example.replace("http://127.0.0.1:8000", server.url).replace("js-example", name)
    printed = run(node, "--input-type=module", input=example, cwd=tmp_path)
    document = server.http.get(f"/v1/estimators/{name}").json()
    assert printed.split() == ["100", repr(document["estimate"]["var"])]
