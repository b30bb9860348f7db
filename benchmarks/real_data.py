"""Where the real market data is."""

import os
from pathlib import Path


def shared_folder() -> Path | None:
    """The folder with `data/` in it, or None, in which case a benchmark falls back and says so."""
    folder = os.environ.get("TICKSTEP_TEST_DATA")
    return Path(folder) if folder else None
