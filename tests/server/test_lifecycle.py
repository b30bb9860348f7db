"""Starting, stopping and being killed."""

import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import tickstep
from tests import processes
from tests.processes import TICKSTEP, Server, environment, free_port, wait_for
from tests.service.calling import PAPER, Api, losses


def have_ended(children):
    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, children))


def test_real_prices_are_fed_watched_and_survive_kill_9(shared, tmp_path):
    # Longer than a Unix socket's path may be.
    with Server(tmp_path / ("deep" * 30)) as server:
        for _ in range(2):
            fed = processes.tickstep("feed", "sp500", shared / "data" / "sp500.csv", "--url", server.url)
            assert "step 8,313" in fed.stdout, fed.stderr
        api = Api([server], "sp500")
        estimate = api.get()["estimate"]
        assert api.get()["config"]["level"] == 0.99
        assert 0.01 < estimate["var"] < estimate["cvar"] < 0.1

        command = [*TICKSTEP, "watch", "sp500", "--url", server.url]
        with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as watch:
            try:
                assert f"step 8,313  var {estimate['var']:.6g}" in watch.stdout.readline()
                moved = api.take({"price": 3600}, key="k")["estimate"]["var"]
                assert f"step 8,314  var {moved:.6g}" in watch.stdout.readline()

                before, children = (api.get(), api.get("/history")), server.children("")
                server.stop(signal.SIGKILL)
                server.start()
                assert have_ended(children)
                assert (api.get(), api.get("/history")) == before
                assert api.take({"price": 3600}, key="k")["duplicate"]

                api.take({"price": 3650})
                assert "step 8,315" in watch.stdout.readline()
            finally:
                watch.kill()


def test_a_valkey_left_running_is_ended_by_the_next_start(tmp_path):
    with Server(tmp_path) as server:
        api = Api([server], "a").create()
        api.take(losses(3))
        left = server.valkey()
        server.children("read _")[0].kill()
        server.stop(signal.SIGKILL)
        assert not have_ended([left])
        server.start()
        assert have_ended([left])
        assert api.step == 3


def test_a_folder_or_port_in_use_gets_a_plain_message(server, tmp_path):
    in_use = server.folder / "tickstep-data"
    second = processes.tickstep("serve", "--port", free_port(), "--data-dir", in_use)
    assert (second.returncode, second.stderr.count("\n")) == (1, 1)
    assert "another Tickstep service is using the data folder" in second.stderr
    third = processes.tickstep("serve", "--port", server.port, "--data-dir", tmp_path / "new")
    assert (third.returncode, third.stderr.count("\n")) == (1, 1)
    assert f"port {server.port} on 127.0.0.1 is already in use" in third.stderr
    assert server.http.get("/readyz").status_code == 200


def test_the_embedded_server_is_private_and_syncs_every_write(server):
    with server.embedded_redis() as client:
        settings = (
            client.config_get("append*") | client.config_get("port") | client.config_get("unixsocketperm")
        )
    expected = {"appendonly": "yes", "appendfsync": "always", "port": "0", "unixsocketperm": "700"}
    assert settings.items() >= expected.items()


@pytest.mark.parametrize(("workers", "stop"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_stopping_answers_what_is_in_flight_and_leaves_no_process(tmp_path, workers, stop):
    with Server(tmp_path, "--workers", workers) as server:
        api = Api([server], "a").create()
        children = server.children("")
        body = b'{"loss": 1}'
        head = (
            b"POST %b/data HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n"
        )
        with api.events() as events, socket.create_connection(("127.0.0.1", server.port)) as slow:
            slow.sendall(head % (api.path.encode(), len(body)))
            assert b"100 Continue" in slow.recv(1000)
            server.process.send_signal(stop)
            assert len(list(events)) == 1
            slow.sendall(body)
            assert slow.recv(1000).startswith(b"HTTP/1.1 200")
        assert server.process.wait(60) == 0
        wait_for(lambda: have_ended(children))
        assert {line["level"] for line in server.log_lines()} == {"info"}
        server.start()
        assert api.step == 1


def test_32_clients_sending_everything_twice_to_two_workers_count_each_datum_once(tmp_path):
    with Server(tmp_path, "--workers", 2) as server:
        api = Api([server], "a").create(PAPER)
        data = losses(32 * 40)

        def client(number):
            # No keep-alive, so that a repeat is as likely to reach the other worker.
            def post(row):
                headers = {"Idempotency-Key": f"k{row}", "Connection": "close"}
                return (
                    server.http.post(f"{api.path}/data", json=data[row], headers=headers)
                    .raise_for_status()
                    .json()
                )

            return [(row, post(row), post(row)) for row in range(number, len(data), 32)]

        with ThreadPoolExecutor(32) as pool:
            sent = [each for replies in pool.map(client, range(32)) for each in replies]
        assert api.step == len(data)
        assert all(not first["duplicate"] and second["duplicate"] for _, first, second in sent)
        in_order = [data[row] for row, first, _ in sorted(sent, key=lambda each: each[1]["last_step"])]
        assert api.state == tickstep.replay(PAPER, in_order).state

        metrics = server.http.get("/metrics").text
        assert f'tickstep_data_total{{kind="var"}} {len(data)}.0' in metrics
        assert f'tickstep_requests_total{{route="post_data",status="200"}} {2 * len(data)}.0' in metrics
        assert "tickstep_conflicts_total 0.0" not in metrics, "only one worker took part"

        workers = server.workers()
        server.stop(signal.SIGKILL)
        server.start()
        assert have_ended(workers)
        assert api.step == len(data)
