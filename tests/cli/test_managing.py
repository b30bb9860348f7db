"""create, list, show, delete, export and import."""

import json

import pytest

from tests import processes
from tests.files.writing import ROWS, text
from tickstep.files import backups
from tickstep.store import keys

BANDIT = {"kind": "bandit", "arms": ["[bold]a", "b\x1b[2J"]}


def test_create_show_list_and_delete(ask, write, name, document):
    assert ask("create", name, json.dumps(BANDIT)).out.startswith(f"{name}  step 0")
    assert ask("create", name, write(json.dumps(BANDIT), "config.json")).status == 0
    assert ask("create", name, "-", stdin='{"kind": "var"}').status == 1
    assert json.loads(ask("show", name, "--json").out) == document(name)
    assert json.loads(ask("list", "--prefix", name, "--json").out) == [document(name)]
    for out in (ask("show", name).out, ask("list", "--prefix", name).out):
        assert (name in out, "[bold]a" in out, "\x1b" in out) == (True, True, False)
    assert ask("delete", name).status == 0
    assert document(name)["status"] == 404
    assert ask("delete", name).status == ask("show", name).status == 1


@pytest.mark.parametrize(
    ("config", "message"),
    [("{kind: var}", "not JSON"), ("var", "Give a file, or JSON"), ('{"kind": "var", "levl": 1}', "levl")],
)
def test_a_bad_config_gets_its_cause(ask, name, config, message):
    outcome = ask("create", name, config)
    assert (outcome.status, message in outcome.err) == (1, True)


def test_a_failure_shows_no_traceback_and_help_loads_nothing_slow(server, name):
    failed = processes.tickstep("show", name, "--url", server.url, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert (failed.returncode, failed.stderr.splitlines()[-1].startswith("tickstep: ")) == (1, True)
    imported = {line.rpartition("|")[2].strip() for line in failed.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "polars", "plotly"}


def test_an_estimator_is_cloned_with_its_history_and_sources(ask, write, name, document, server):
    ask("feed", name, write(text(rows=ROWS[:40])))
    assert ask("import", "-", "--as", f"{name}-copy", stdin=ask("export", name).out).status == 0
    names = (name, f"{name}-copy")
    for each in names:
        assert "step 60 " in ask("feed", each, write(text())).out
    original, copy = (server.http.get(f"/v1/estimators/{each}/history").json() for each in names)
    assert (original, document(name)["estimate"]) == (copy, document(names[1])["estimate"])


def test_import_overwrites_only_when_asked(ask, write, name, document, tmp_path):
    backup, other = tmp_path / "backup.jsonl", f"{name}-2"
    for each in (other, name):
        ask("feed", each, write(text(rows=ROWS[:40])))
    ask("export", other, name, "--output", backup)
    ask("feed", name, write(text()))
    ask("delete", other)
    refused = ask("import", backup)
    assert (refused.status, name in refused.err, document(other)["status"]) == (1, True, 404)
    backup.write_text(backup.read_text(), encoding="utf-16")
    assert ask("import", backup, "--skip-existing").status == 0
    assert (document(name)["step"], document(other)["step"]) == (60, 40)
    assert ask("import", backup, "--replace").status == 0
    assert document(name)["step"] == 40


def test_a_cut_backup_restores_nothing_and_an_edited_snapshot_is_reported(ask, name, document):
    names = (name, f"{name}-2")
    for each in names:
        ask("create", each, '{"kind": "var"}')
    lines = ask("export", *names).out.splitlines(keepends=True)
    for each in names:
        ask("delete", each)
    for damaged in (lines[:2], lines[1:], [lines[0], lines[1][:50]], [*lines, lines[0]], []):
        assert ask("import", "-", stdin="".join(damaged)).status == 1
        assert [document(each)["status"] for each in names] == [404, 404]
    outcome = ask("import", "-", stdin="".join(lines).replace('"step":0', '"step":1', 1))
    assert (outcome.status, f"{name}: checksum" in outcome.err, document(names[1])["step"]) == (1, True, 0)


def test_a_failed_export_leaves_the_older_backup(ask, name, tmp_path):
    backup = tmp_path / "backup.jsonl"
    backup.write_text("older")
    ask("create", name, '{"kind": "var"}')
    assert ask("export", name, f"{name}-absent", "--output", backup).status == 1
    assert (backup.read_text(), list(tmp_path.iterdir())) == ("older", [backup])


def test_a_backup_of_all_reports_a_damaged_estimator(ask, name, server, tmp_path):
    backup, damaged = tmp_path / "backup.jsonl", f"{name}-damaged"
    for each in (name, damaged):
        ask("create", each, '{"kind": "var"}')
    with server.embedded_redis() as redis:
        redis.hset(keys.record(damaged), "state", b"spoilt")
    try:
        outcome = ask("export", "--output", backup)
        assert (outcome.status, damaged in outcome.err) == (1, True)
        with backup.open() as file:
            saved = dict(backups.read_entries(file))
        assert (name in saved, damaged in saved) == (True, False)
        backup.write_text("older")
        assert (ask("export", "--output", backup).status, backup.read_text()) == (1, "older")
    finally:
        ask("delete", damaged)


def test_export_says_how_much_history_did_not_fit(run, tmp_path):
    with processes.Server(tmp_path, env={"TICKSTEP_MAX_BODY_BYTES": "100000"}) as small:
        run("create", "long", '{"kind": "var", "history": 3000}', "--url", small.url)
        small.http.post("/v1/estimators/long/data", json={"columns": {"loss": [1, 2, 3] * 1000}})
        outcome = run("export", "--url", small.url)
        rows = json.loads(outcome.out.splitlines()[0])["snapshot"]["history_left_out"]
        assert (outcome.status, f"long: the oldest {rows:,} rows" in outcome.err) == (0, True)
        assert len(small.http.get("/v1/estimators/long/history?format=csv").text.splitlines()) == 3001
