"""The service on each kind of Redis, as fixtures."""

import shutil

import pytest

from tests.processes import RedisServer, Server
from tests.service.calling import Api
from tests.service.cluster import Cluster


@pytest.fixture(scope="session")
def on_embedded(server):
    return [server]


@pytest.fixture(scope="session")
def on_redis(tmp_path_factory):
    """The system's own redis-server, with a password and a database number."""
    if not (binary := shutil.which("redis-server")):
        pytest.skip("needs redis-server on the PATH")
    folder = tmp_path_factory.mktemp("redis")
    with (
        RedisServer(folder, binary=binary, password="sesame") as outside,
        Server(folder, "--redis", f"{outside.url}/3") as service,
    ):
        yield [service]


@pytest.fixture(scope="session")
def on_cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with (
        Cluster(folder) as cluster,
        Server(folder / "first", "--redis", cluster.nodes[0].url) as first,
        Server(folder / "second", "--redis", cluster.nodes[4].url) as second,
    ):
        yield [first, second]


@pytest.fixture(params=["embedded", "redis", "cluster"])
def api(request, name):
    """Every test of the API runs on each kind of deployment."""
    return Api(request.getfixturevalue(f"on_{request.param}"), name)
