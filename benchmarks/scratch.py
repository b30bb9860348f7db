"""Where a benchmark's servers keep their files, and which program they run."""

import contextlib
import sys
import tempfile
from pathlib import Path

from tickstep.store.embedded.programs import choose_program


@contextlib.contextmanager
def scratch_folder():
    """In the working folder, since the temporary one may be in memory, where a sync to disk is free."""
    if (program := choose_program()).is_bundled:
        sys.exit(
            "the benchmarks measure a distribution's server: put valkey-server or redis-server on the PATH"
        )
    print(f"\nThe server is {program}.", flush=True)
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=".") as folder:
        yield Path(folder).resolve()
