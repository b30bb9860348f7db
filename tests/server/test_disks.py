"""Full and read-only disks. Each is mounted in a namespace that only the process under test is in."""

import contextlib
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tickstep
from tests.processes import TICKSTEP, Server, environment, free_port, wait_for
from tests.service.calling import PAPER, Api, losses

UNSHARE = "unshare --map-root-user --mount"


@pytest.fixture(scope="module", autouse=True)
def _can_mount():
    if subprocess.run(f"{UNSHARE} true", shell=True, capture_output=True).returncode:
        pytest.skip("needs Linux's unshare, and the right to make a user namespace")


def after(mounts, *command):
    return [*UNSHARE.split(), "sh", "-c", f'{mounts} && exec "$@"', "sh", *map(str, command)]


def small_disk(folder):
    folder.mkdir()
    return f"mount -t tmpfs -o size=2m tmpfs {shlex.quote(str(folder))}"


def full_disk(folder):
    return f"{small_disk(folder)} && head -c 2097152 /dev/zero > {shlex.quote(str(folder))}/filler"


def read_only(*folders):
    names = [shlex.quote(str(folder)) for folder in folders]
    return " && ".join(f"mount --bind {name} {name} && mount -o remount,bind,ro {name}" for name in names)


def run(command, cwd, **variables):
    env = environment(**{name: str(value) for name, value in variables.items()})
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=300)


def test_a_disk_that_fills_is_named_once_and_the_service_goes_on_when_there_is_room(tmp_path):
    disk = tmp_path / "tickstep-data"
    with Server(tmp_path, command=after(small_disk(disk), *TICKSTEP, "serve")) as server:
        api, data = Api([server], "a").create(PAPER), losses(2000)
        api.take(data[:1000])
        filler = Path(f"/proc/{server.process.pid}/root{disk}/filler")
        with contextlib.suppress(OSError):
            filler.write_bytes(bytes(2**21))

        def post():
            return server.http.post(f"{api.path}/data", json=data[1000:], headers={"Idempotency-Key": "k"})

        assert post().status_code == 503
        wait_for(lambda: "its disk is full" in server.log, 20)
        for _ in range(10):
            assert post().status_code == 503
            time.sleep(0.1)
        stopped, waiting = [line for line in server.log_lines() if line["level"] == "error"]
        assert "its disk has no room" in stopped["message"]
        assert waiting["data_dir"] == str(disk)

        filler.unlink()
        wait_for(lambda: post().status_code == 200)
        assert api.state == tickstep.replay(PAPER, data).state

        # Room for small writes, but not for this estimator's history.
        large = Api([server], "large").create(PAPER | {"history": 100_000})
        assert server.http.post(f"{large.path}/data", json=losses(100_000)).status_code == 503
        wait_for(lambda: server.log.count("its disk has no room") == 2, 20)
        wait_for(lambda: server.http.get(large.path).status_code == 200)
        assert (api.step, large.step) == (2000, 0)


def test_a_start_on_a_full_disk_says_so(tmp_path):
    done = run(after(full_disk(tmp_path / "tickstep-data"), *TICKSTEP, "serve", "--port", 0), tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "its disk is full" in done.stderr


def test_a_full_disk_under_the_kernels_is_named(tmp_path):
    command = after(full_disk(tmp_path / "cache"), *TICKSTEP, "serve", "--port", free_port())
    done = run(command, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "cannot keep the compiled kernels: No space left on device" in done.stderr


def test_an_install_with_nowhere_to_write_gives_the_same_numbers_and_one_warning(tmp_path):
    # The kind that is quickest to compile.
    config, data = {"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}, [0.4, 1.7, 0.9]
    script = f"import tickstep; print(tickstep.replay({config!r}, {data!r}).state)"
    command = after(read_only(Path(tickstep.__file__).parent, tmp_path), sys.executable, "-c", script)
    done = run(command, tmp_path, HOME=tmp_path, XDG_CACHE_HOME=tmp_path, NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout == f"{tickstep.replay(config, data).state}\n", done.stderr
    assert done.stderr.count("\n") == 1
    assert "Set NUMBA_CACHE_DIR" in done.stderr


def test_no_temporary_folder_gets_a_plain_message(tmp_path):
    mounts = f"{read_only('/tmp', '/var/tmp')} && cd /tmp"
    done = run(after(mounts, *TICKSTEP, "demo", "--port", 0), tmp_path, TMPDIR="", TEMP="", TMP="")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Set TMPDIR" in done.stderr
