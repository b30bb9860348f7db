"""`python -m tests.formats.record` stores one estimator per contract case in the current format.

Run it once, for a new format. What it wrote for a released format never changes.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

from tests.contract.test_contract import CASES, data_of
from tests.processes import Server, wait_for
from tests.service.calling import Api
from tickstep.store.records import FORMAT


def main():
    target = Path(__file__).parent / str(FORMAT)
    target.mkdir()
    recorded = {}
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder)) as server:
            for number, case in enumerate(CASES):
                api = Api([server], f"{case.config['kind']}-{number}").create(case.config | {"history": 7})
                *taken, following = data_of(case)[:151]
                api.take(taken, source="file", offset=0)
                recorded[api.name] = {
                    "document": api.get(),
                    "history": api.get("/history"),
                    "snapshot": api.get("/snapshot", history=True),
                    "next_datum": following,
                }
            with server.embedded_redis() as client:
                client.bgrewriteaof()
                wait_for(lambda: not client.info("persistence")["aof_rewrite_in_progress"])
        shutil.copytree(Path(folder, "tickstep-data", "appendonlydir"), target / "appendonlydir")
    (target / "recorded.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode(), mtime=0))


if __name__ == "__main__":
    main()
