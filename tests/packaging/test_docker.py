"""The commands and settings of the Dockerfile and docker-compose.yml, run without a Docker engine.

A temporary folder stands in for the image's root, and the user who runs the tests for its user.
"""

import json
import os
import re
import shlex
import shutil
import signal
import string
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.packaging.installing import BORROWING, ROOT, borrow_dependencies, copy_source, run
from tests.processes import RedisServer, Server, environment, wait_for
from tests.service.calling import Api
from tickstep.estimators.registry import kinds

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
INSTRUCTIONS = [
    line.split(maxsplit=1)
    for line in (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    if line and not line.startswith("#")
]
LAST = dict(INSTRUCTIONS)
TOKEN = "sesame"


class Image:
    def __init__(self, root, context):
        self.root = root
        self.programs = root / "bin"
        self.env = {"PATH": f"{Path(sys.executable).parent}:{self.programs}:{os.defpath}"}
        folder = root
        for verb, rest in INSTRUCTIONS:
            rest = re.sub(r"(?<=[\s=])(?=/(opt|var|source)\b)", str(root), f" {rest}").strip()
            if verb == "FROM":
                folder = root
            elif verb == "WORKDIR":
                (folder := Path(rest)).mkdir()
            elif verb == "COPY" and not rest.startswith("--from"):
                *sources, target = rest.split()
                for source in sources:
                    assert f"!{source}" in (context / ".dockerignore").read_text().split()
                    run("cp", "-R", context / source, folder / target)
            elif verb == "ENV":
                settings = shlex.split(string.Template(rest).substitute(self.env))
                self.env |= dict(setting.split("=", 1) for setting in settings)
            elif verb == "RUN" and rest.startswith("apt-get"):
                self._borrow_programs(re.search(r"--no-install-recommends ([^&]+)", rest)[1].split())
            elif verb == "RUN":
                command = rest.replace(LAST["USER"], str(os.getuid()))
                run("sh", "-c", command, cwd=folder, env=environment(**BORROWING, **self.env))
                if " -m venv " in command:
                    borrow_dependencies(Path(command.split()[-1]))
        # The last stage has no source.
        shutil.rmtree(root / "source")

    def _borrow_programs(self, packages):
        """This machine's programs stand in for Debian's packages of the same names."""
        self.programs.mkdir()
        for package in packages:
            if not (program := shutil.which(package)):
                pytest.skip(f"needs {package} on the PATH")
            (self.programs / package).symlink_to(program)

    def start(self, folder, **settings):
        server = Server(folder, command=json.loads(LAST["CMD"]), env=self.env | settings)
        server.http.headers["Authorization"] = f"Bearer {TOKEN}"
        return server

    def is_healthy(self, server):
        env = environment(**self.env | {"TICKSTEP_PORT": str(server.port)})
        check = LAST["HEALTHCHECK"].partition(" CMD ")[2]
        return subprocess.run(check, shell=True, env=env, capture_output=True).returncode == 0

    def compiled_files(self):
        return {path: path.stat().st_mtime_ns for path in self.root.rglob("*.nb[ci]")}


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"), copy_source(tmp_path_factory.mktemp("context")))


def test_the_image_runs_as_no_root_and_compose_publishes_no_redis():
    assert int(LAST["USER"]) > 0
    assert "ports" not in COMPOSE["redis"]
    assert COMPOSE["tickstep"]["ports"] == [f"127.0.0.1:8000:{LAST['EXPOSE']}"]
    assert COMPOSE["redis"]["volumes"] == ["redis-data:/data"]


def test_the_image_does_not_start_without_a_token(image):
    done = subprocess.run(
        json.loads(LAST["CMD"]), env=environment(**image.env), capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "TICKSTEP_TOKEN" in done.stderr


def test_the_installed_service_takes_real_prices_and_compiles_nothing(image, shared, tmp_path):
    compiled = image.compiled_files()
    assert compiled
    with image.start(tmp_path, TICKSTEP_TOKEN=TOKEN) as server:
        assert image.is_healthy(server)
        assert str(image.programs / "redis-server") in server.log_lines()[-1]["embedded_server"]
        env = environment(**image.env, TICKSTEP_URL=server.url, TICKSTEP_TOKEN=TOKEN)
        where = run("python", "-c", "import tickstep; print(tickstep.__file__)", cwd=tmp_path, env=env)
        assert where.startswith(str(image.root))
        run("tickstep", "feed", "sp500", shared / "data/sp500.csv", cwd=tmp_path, env=env)
        document = Api([server], "sp500").get()
        assert document["step"] == 8313
        assert 0 < document["estimate"]["var"] < document["estimate"]["cvar"]
        for path in ("/", "/dashboard/tickstep.js", "/dashboard/plotly.min.js", "/docs"):
            assert server.http.get(path).status_code == 200
        for name, kind in kinds().items():
            for number, example in enumerate(kind.examples):
                Api([server], f"{name}-{number}").create(example.config).take(example.data * 50, trace=True)
        server.stop(signal.SIGKILL)
        assert not image.is_healthy(server)
        server.start()
        assert Api([server], "sp500").get() == document
    assert image.compiled_files() == compiled


def test_the_settings_of_compose_keep_data_through_a_kill_of_redis(image, tmp_path):
    binary, *settings = COMPOSE["redis"]["command"]
    if not shutil.which(binary):
        pytest.skip(f"needs {binary} on the PATH")
    with RedisServer(tmp_path, *settings, binary=binary, is_durable=False) as outside:
        check = COMPOSE["redis"]["healthcheck"]["test"][1]
        run("sh", "-c", check.replace("redis-cli", f"redis-cli -p {outside.port}"))
        env = {
            name: re.sub(r"\$\{\w+:(.).*\}", lambda found: TOKEN if found[1] == "?" else "", value)
            for name, value in COMPOSE["tickstep"]["environment"].items()
        }
        env["TICKSTEP_REDIS"] = env["TICKSTEP_REDIS"].replace("redis:6379", f"127.0.0.1:{outside.port}")
        with image.start(tmp_path, **env) as server:
            assert {line["level"] for line in server.log_lines()} == {"info"}
            api = Api([server], "kept").create()
            api.take({"loss": 1})
            outside.kill()
            assert not image.is_healthy(server)
            outside.start()
            wait_for(lambda: image.is_healthy(server))
            assert api.step == 1
