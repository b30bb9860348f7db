import pytest

from tests.service.calling import Api


@pytest.fixture
def api(server, name):
    return Api([server], name)
