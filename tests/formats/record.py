"""`python -m tests.formats.record` adds the data folders that a stored format lacks.

`N` holds an estimator for each contract case, and `N-desk` a desk in the middle of its day, with what the
same release went on to say. Give it the path of another release's `tickstep` to record that one's format.
What it wrote for a released format never changes. For any other, delete the folders and run it again.
"""

import gzip
import json
import shutil
import sys
import tempfile
from pathlib import Path

from tests.contract.test_contract import CASES, data_of
from tests.formats import desk
from tests.processes import TICKSTEP, Server, wait_for
from tests.service.calling import Api


def send(server, requests):
    replies = [server.http.request(**request) for request in requests]
    for reply in replies:
        assert reply.is_success, reply.text
        assert not reply.json().get("refused"), reply.text
    return [reply.json() for reply in replies]


def _seen(api):
    return {"document": api.get(), "history": api.get("/history")}


def _stored(api):
    return _seen(api) | {"snapshot": api.get("/snapshot", history=True)}


def _record_cases(server, target, _):
    recorded = {}
    for number, case in enumerate(CASES):
        api = Api([server], f"{case.config['kind']}-{number}").create(case.config | {"history": 7})
        *taken, following = data_of(case)[:151]
        api.take(taken, source="file", offset=0)
        recorded[api.name] = _stored(api) | {"next_datum": following}
    _copy_data(server, target)
    return recorded


def _record_desk(server, target, version):
    before, after = desk.morning() + (desk.changes() if version > 1 else []), desk.afternoon()
    replies = send(server, before)
    apis = [Api([server], each["name"]) for each in server.http.get("/v1/estimators").json()["estimators"]]
    stored = {api.name: _stored(api) for api in apis}
    _copy_data(server, target)
    send(server, after)
    ended = {api.name: _seen(api) for api in apis}
    return {"before": before, "replies": replies, "stored": stored, "after": after, "ended": ended}


def _copy_data(server, target):
    with server.embedded_redis() as client:
        for key in client.scan_iter():
            client.persist(key)  # or idempotency keys would be gone within the hour
        client.bgrewriteaof()
        wait_for(lambda: not client.info("persistence")["aof_rewrite_in_progress"])
    shutil.copytree(server.folder / "tickstep-data" / "appendonlydir", target / "appendonlydir")


def main():
    for suffix, record in {"": _record_cases, "-desk": _record_desk}.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(Path(folder), command=(*(sys.argv[1:] or TICKSTEP), "serve")) as server,
        ):
            probe = Api([server], "probe").create()
            version = probe.get("/snapshot")["format"]
            server.http.delete(probe.path)
            if not (target := Path(__file__).parent / f"{version}{suffix}").exists():
                recorded = json.dumps(record(server, target, version)).encode()
                (target / "recorded.json.gz").write_bytes(gzip.compress(recorded, mtime=0))


if __name__ == "__main__":
    main()
