import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data, with `data/` and `exports/` in it."""
    if not os.environ.get("TICKSTEP_TEST_DATA"):
        pytest.skip("needs real market data: set TICKSTEP_TEST_DATA to its folder")
    return Path(os.environ["TICKSTEP_TEST_DATA"]).resolve()
