"""What any release stored opens whole. Each numbered folder is a data folder in that format."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

from tests.processes import Server
from tests.service.calling import Api
from tickstep.store.records import FORMAT


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_data_folder_and_its_snapshots_open_whole_and_go_on(version, tmp_path):
    stored = Path(__file__).parent / str(version)
    recorded = json.loads(gzip.decompress((stored / "recorded.json.gz").read_bytes()))
    shutil.copytree(stored / "appendonlydir", tmp_path / "tickstep-data" / "appendonlydir")
    with Server(tmp_path) as server:
        listed = server.http.get("/v1/estimators").json()["estimators"]
        assert listed == [recorded[name]["document"] for name in sorted(recorded)]
        for name, was in recorded.items():
            kept, restored = Api([server], name), Api([server], f"{name}-restored")
            assert server.http.put(f"{restored.path}/snapshot", json=was["snapshot"]).status_code == 201
            for api in (kept, restored):
                assert api.get("/history") == was["history"]
                assert api.state == was["snapshot"]["state"]
                assert api.take(was["next_datum"], source="file", offset=149)["skipped"] == 1
                assert api.take(was["next_datum"], source="file", offset=150)["sources"] == {"file": 151}
            assert kept.state == restored.state
        followers = [each["document"] for each in recorded.values() if "symbol" in each["document"]["config"]]
        reply = kept.ticks({"symbol": followers[0]["config"]["symbol"], "price": 100}).json()
        assert followers[0]["name"] in reply["moved"]
