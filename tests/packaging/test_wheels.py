"""However it is installed, the package is whole. test_docker.py runs the service from an installed copy."""

import importlib.util
import sys

import pytest

from tests.packaging.installing import ROOT, copy_source, install, run
from tests.processes import environment


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return copy_source(tmp_path_factory.mktemp("source"))


def test_a_built_wheel_and_a_git_url_both_install_every_file_of_the_source(source, tmp_path):
    packages = (source / "service/tickstep", source / "clients/python/tickstep_client")
    expected = {
        str(path.relative_to(package.parent)): path.read_bytes()
        for package in packages
        for path in package.rglob("*")
        if path.is_file()
    }
    assert expected["tickstep/dashboard/tickstep.js"] == (ROOT / "clients/js/tickstep.js").read_bytes()

    # By way of the source distribution, which is where a file is most easily lost.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    assert install(*tmp_path.glob("*.whl"), tmp_path / "from-wheel") == expected

    run("git", "init", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "all", cwd=source)
    assert install(f"git+{source.as_uri()}", tmp_path / "from-git") == expected


def test_the_client_installs_and_works_with_neither_numpy_nor_the_service(source, server, name, tmp_path):
    assert all(file.startswith("tickstep_client/") for file in install(source / "clients/python", tmp_path))
    # What httpx and websockets need, and nothing else of ours.
    for needed in ("httpx", "httpcore", "h11", "anyio", "certifi", "idna", "websockets"):
        (tmp_path / needed).symlink_to(importlib.util.find_spec(needed).submodule_search_locations[0])
    (tmp_path / "typing_extensions.py").symlink_to(importlib.util.find_spec("typing_extensions").origin)
    script = f"""
import tickstep_client
with tickstep_client.Client() as client:
    client.create({name!r}, {{"kind": "var"}})
    with client.stream({name!r}) as stream:
        stream.send({{"loss": [1, 2, 3]}})
    print(client.get({name!r})["step"])
"""
    env = environment(TICKSTEP_URL=server.url)
    assert run(sys.executable, "-S", "-c", script, cwd=tmp_path, env=env) == "3\n"
