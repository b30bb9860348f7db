"""The programs in examples/, run as a user would."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

from tests.processes import environment

EXAMPLES = Path(__file__).parents[2] / "examples"


@contextlib.contextmanager
def example(server, script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    env = environment(TICKSTEP_URL=server.url)
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_the_feed_handler_delivers_every_tick(server):
    with example(server, "feed_handler.py") as output:
        assert re.search(r"simulated-book: step 2000, 99% VaR \d", output.read())


def test_the_router_learns_the_deep_pool_and_the_subscriber_follows_it(server):
    with example(server, "order_router.py") as output:
        shares = {pool: int(share) for pool, share in re.findall(r"(\w+): (\d+)%", output.read())}
    assert shares["deep"] > shares["shallow"] + shares["cheap"]
    path = "/v1/estimators/simulated-router"
    with example(server, "subscriber.py") as lines:
        assert next(lines) == "live\n"
        assert next(lines).startswith("step 300: {'shares'")
        server.http.post(f"{path}/data", json={"sent": {"deep": 100}, "filled": {"deep": 100}})
        assert next(lines).startswith("step 301")
        server.http.delete(path)
