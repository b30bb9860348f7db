"""`tickstep demo`, as a real process."""

import signal
import socket
import time

import numpy as np
import pandas as pd
import psutil

from tests.processes import TICKSTEP, RedisServer, Server, tickstep, wait_for
from tickstep import replay
from tickstep.demo.market import BOOK, CONFIGS, Market


def demo_in(folder, **variables):
    (temporary := folder / "tmp").mkdir()
    return Server(folder, env={"TMPDIR": str(temporary), **variables}, command=(*TICKSTEP, "demo"))


def assert_stops_cleanly(demo, signal_number):
    children = psutil.Process(demo.process.pid).children(recursive=True)
    assert children
    assert list((demo.folder / "tmp").iterdir())
    assert demo.stop(signal_number) == 0
    assert [child for child in children if child.is_running()] == []
    assert list((demo.folder / "tmp").iterdir()) == []
    assert len(demo.log.splitlines()) == 2, demo.log


def test_demo_opens_full_keeps_moving_and_leaves_the_users_data_alone(tmp_path):
    with (
        RedisServer(tmp_path / "redis") as redis,
        demo_in(tmp_path, TICKSTEP_REDIS=redis.url, TICKSTEP_DATA_DIR=str(tmp_path / "mine")) as demo,
    ):
        assert demo.url in demo.log
        assert "simulated" in demo.log

        def documents():
            return {each["name"]: each for each in demo.http.get("/v1/estimators").json()["estimators"]}

        first = documents()
        assert {each["kind"] for each in first.values()} == {
            *("var", "allocator", "bandit", "capacity", "correlation")
        }
        for name, document in first.items():
            assert name.startswith("simulated-")
            assert document["estimate"]
            times = demo.http.get(f"/v1/estimators/{name}/history").json()["columns"]["time"]
            seconds = np.array([each.rstrip("Z") for each in times], "datetime64[ms]").astype(float) / 1000
            assert len(seconds) == document["config"]["history"]
            assert seconds[0] + 300 < seconds[-1] <= time.time()

        held = demo.http.get(f"/v1/estimators/{BOOK}/explain").json()["positions"]
        assert {symbol: each["quantity"] for symbol, each in held.items()} != CONFIGS[BOOK]["positions"]
        assert held["INDEX-FUT"]["var"] < 0 < held["FJORD"]["var"]

        # A visitor who deletes one estimator does not stop the others.
        demo.http.delete("/v1/estimators/simulated-strategies").raise_for_status()
        first = documents()
        wait_for(lambda: all(each["step"] > first[name]["step"] + 3 for name, each in documents().items()))

        assert_stops_cleanly(demo, signal.SIGINT)
        assert redis.client.dbsize() == 0
    assert {path.name for path in tmp_path.iterdir()} == {"redis", "tmp", "service.log"}


def test_demo_keeps_the_users_tokens_and_cleans_up_when_its_terminal_closes(tmp_path):
    with demo_in(tmp_path, TICKSTEP_READ_TOKEN="for-readers") as demo:
        assert demo.http.get("/v1/estimators").status_code == 401
        reply = demo.http.get("/v1/estimators", headers={"Authorization": "Bearer for-readers"})
        assert len(reply.json()["estimators"]) == len(CONFIGS)
        assert_stops_cleanly(demo, signal.SIGHUP)  # which the demo passes on to itself as SIGTERM


def test_port_in_use_is_a_plain_error_that_leaves_no_folder(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = tickstep("demo", "--port", taken.getsockname()[1], env={"TMPDIR": str(tmp_path)})
    assert result.returncode == 1
    assert "already in use" in result.stderr.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


def test_market_swings_between_calm_and_stress_together():
    stretch = Market().advance(range(10**9, 10**9 + 4000))

    def trace(name):
        return replay(CONFIGS[name], stretch.data[name]).trace

    is_stressed = trace("simulated-implied-correlation")["correlation"] > 0.6
    assert 0.15 < is_stressed.mean() < 0.5

    def stress_over_calm(values):
        return values[is_stressed].mean() / values[~is_stressed].mean()

    assert stress_over_calm(abs(stretch.data["simulated-long-run-var"]["loss"])) > 2
    assert stress_over_calm(trace("simulated-dark-pools")["shares"]["Dune"]) < 0.6
    assert stress_over_calm(trace("simulated-strategies")["probabilities"]["momentum"]) > 2
    assert stress_over_calm(trace("simulated-plant-capacity")["productivity"]) < 0.8


def test_the_book_passes_its_limit_now_and_then_and_raises_no_other_alert():
    market, data = Market(), []
    for first in range(10**9, 10**9 + 1200, 40):
        stretch = market.advance(range(first, first + 40))
        data += [*pd.DataFrame(stretch.ticks).to_dict("records"), stretch.data[BOOK]]
    result = replay(CONFIGS[BOOK], data)
    assert 0.05 < (result.trace["var"] > CONFIGS[BOOK]["limit"]).mean() < 0.4
    assert {alert["code"] for alert in result.alerts} <= {"over_limit"}
