"""Where a benchmark's servers keep their files."""

import contextlib
import tempfile
from pathlib import Path


@contextlib.contextmanager
def scratch_folder():
    """In the working folder, since the temporary one may be in memory, where a sync to disk is free."""
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=".") as folder:
        yield Path(folder).resolve()
