"""Schemathesis over the OpenAPI document: no 500, replies as described, and no estimator spoiled."""

import shutil
import sys
from pathlib import Path

from tests.packaging.installing import run
from tests.processes import Server
from tests.service.calling import Api
from tickstep.estimators.registry import kinds

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Most requests go to estimators that exist. Waiting is cut short, and the events never end.
CONFIG = """
[dictionaries.names]
values = {names}

[parameters]
"path.name" = {{ dictionary = "names", probability = 0.8 }}
"query.wait" = 0

[[operations]]
include-operation-id = "stream_events"
enabled = false
"""


def test_no_request_that_the_schema_suggests_fails_the_service_or_spoils_a_state(tmp_path):
    with Server(tmp_path) as server:
        examples = {name: kind.examples[0] for name, kind in kinds().items()}
        for name, example in examples.items():
            Api([server], name).create(example.config).take(example.data * 30)
        (tmp_path / "schemathesis.toml").write_text(CONFIG.format(names=list(examples)))
        command = [shutil.which("schemathesis", path=Path(sys.executable).parent), "run", "--checks", CHECKS]
        command += ["--seed", 1, "--generation-database", "none", "--suppress-health-check", "all"]
        command += ["--max-examples", 25, "--phases", "examples,fuzzing", f"{server.url}/openapi.json"]
        run(*command, "--exclude-method", "DELETE", cwd=tmp_path)

        page = server.http.get("/v1/estimators", params={"limit": 10_000}).json()
        assert "unreadable" not in page
        assert len(page["estimators"]) > len(examples)
        for document in page["estimators"]:
            api = Api([server], document["name"])
            copy = server.http.put(f"{api.path}/snapshot?replace=true", json=api.get("/snapshot"))
            assert copy.json()["estimate"] == document["estimate"]
        run(*command, "--include-method", "DELETE", cwd=tmp_path)
        assert not [line for line in server.log_lines() if line["level"] == "error"]
