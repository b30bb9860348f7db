"""Creating, reading, listing and deleting; history and snapshots."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.calling import PAPER, POOLS, VAR, losses, problem
from tickstep.engine.snapshots import checksum


def test_create_is_201_then_200_and_409_for_another_config(api):
    first = api.http.put(api.path, json=VAR)
    assert first.status_code == 201
    assert first.json()["config"].items() >= {"level": 0.99, "method": "forecast", "history": 2000}.items()
    assert (first.json()["step"], first.json()["estimate"]) == (0, None)
    again = api.http.put(api.path, json=VAR | {"level": 0.99})
    assert (again.status_code, again.json()) == (200, first.json())
    assert '"level"' in problem(api.http.put(api.path, json=VAR | {"level": 0.95}), 409)


def test_of_many_creates_at_once_one_wins(api):
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: api.http.put(api.path, json=VAR), range(8)))
    assert sorted(reply.status_code for reply in replies) == [200] * 7 + [201]
    assert len({reply.json()["generation"] for reply in replies}) == 1
    assert len(api.http.get("/v1/estimators", params={"prefix": api.name}).json()["estimators"]) == 1


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({}, "kind"),
        ({"kind": "vra"}, '"vra"'),
        ([], "object"),
        (VAR | {"levle": 0.9}, "levle: unknown field"),
        (VAR | {"level": "0.9"}, 'level: expected a number, got "0.9"'),
        (VAR | {"level": float("nan")}, "level"),
        (VAR | {"level": 1}, "level"),
        (PAPER | {"schedule": {"gain": 0}}, "gain"),
        (PAPER | {"schedule": {"exponent": 1.5}}, "exponent"),
        (PAPER | {"schedule": {"exponent": -0.1}}, "exponent"),
    ],
)
def test_a_bad_config_is_named_and_creates_nothing(api, config, expected):
    assert expected in problem(api.http.put(api.path, content=json.dumps(config)), 422)
    problem(api.http.get(api.path), 404)


@pytest.mark.parametrize(
    ("exponent", "reason"),
    [(1, None), (0.8, None), (0.75, "dependent data"), (0.5, "squares"), (0, "constant")],
)
def test_a_schedule_outside_the_theorem_gets_a_warning(api, exponent, reason):
    warnings = api.create(PAPER | {"schedule": {"exponent": exponent}}).get().get("warnings", [])
    assert [reason in warning for warning in warnings] == ([True] if reason else [])


@pytest.mark.parametrize("bad", ["-a", "a b", "a{b}", "é", "a%0A", "a" * 65])
def test_a_bad_name_is_refused_with_the_rule(api, bad):
    path = f"/v1/estimators/{bad}"
    for reply in (api.http.put(path, json=VAR), api.http.post(f"{path}/data", json={"loss": 1})):
        assert "1 to 64" in problem(reply, 422)


def test_an_unknown_estimator_is_404_on_every_route(api):
    for part in ("", "?after=0&wait=1", "/history", "/events", "/snapshot"):
        assert api.name in problem(api.http.get(api.path + part), 404)
    problem(api.post({"loss": 1}), 404)
    problem(api.http.post(f"{api.path}/decide", json={}), 404)
    problem(api.http.delete(api.path), 404)


def test_unknown_routes_methods_and_options_are_problem_documents(api):
    problem(api.http.get("/v1/nothing"), 404)
    assert api.http.post(api.path).headers["allow"] == "GET, PUT, PATCH, DELETE"
    api.create()
    assert "ofset" in problem(api.post({"loss": 1}, ofset=3), 422)
    assert "limt" in problem(api.http.get(f"{api.path}/history?limt=3"), 422)


def test_etag_gives_304_until_the_next_step(api):
    api.create()
    for path in (api.path, f"/v1/estimators?prefix={api.name}", f"{api.path}/history"):
        known = {"If-None-Match": api.http.get(path).headers["etag"]}
        assert api.http.get(path, headers=known).status_code == 304
        api.take({"loss": 1})
        assert api.http.get(path, headers=known).status_code == 200


def test_long_poll_waits_for_another_step_and_answers_200_either_way(api):
    assert api.create().get(after=0, wait=0.05)["step"] == 0
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(api.get, after=0, wait=100)
        with pytest.raises(TimeoutError):
            waiting.result(0.2)
        api.take({"loss": 1})
        assert waiting.result(30)["step"] == 1
    assert api.get(after=0, wait=100)["step"] == 1


def test_list_pages_through_a_prefix_in_order(api):
    suffixes = ["", "-1", ".x", "0", "A", "_", "a", "a-b"]
    for suffix in reversed(suffixes):
        api.named(suffix).create()
    api.http.delete(api.named("A").path)
    names, query = [], {"prefix": api.name, "limit": 3}
    while True:
        page = api.http.get("/v1/estimators", params=query).json()
        names += [document["name"] for document in page["estimators"]]
        if page["next"] is None:
            break
        query["cursor"] = page["next"]
    assert names == [api.name + suffix for suffix in suffixes if suffix != "A"]
    assert page["estimators"] == [api.named("a-b").get()]


def test_a_name_made_again_starts_from_nothing(api):
    old = api.create().take(losses(30), key="k", source="s", offset=0)
    assert api.http.delete(api.path).status_code == 204
    problem(api.post({"loss": 1}), 404)
    api.create(POOLS)
    new = api.take({"sent": {"A": 5}, "filled": {"A": 1}}, key="k")
    assert (new["step"], new["duplicate"], new["sources"]) == (1, False, {})
    assert new["generation"] != old["generation"]
    assert api.get("/history")["columns"]["step"] == [1]


def test_history_keeps_the_newest_rows_whatever_the_batches(api):
    api.create(PAPER | {"history": 7})
    data, sent = losses(60), 0
    for size in (3, 3, 3, 1, 7, 20, 5, 6, 2):
        trace = api.take(data[sent : sent + size], trace=True)["trace"]
        sent += size
        columns = api.get("/history")["columns"]
        assert columns["step"] == list(range(max(0, sent - 7) + 1, sent + 1))
        assert columns["loss"] == [datum["loss"] for datum in data[:sent][-7:]]
        assert columns["var"][-size:] == trace["var"][-7:]
    assert api.get("/history", after=47)["columns"]["step"] == [48, 49, 50]
    assert api.get("/history", after=45, limit=2)["columns"]["step"] == [49, 50]
    assert api.get("/history", after=99)["columns"] == dict.fromkeys(columns, [])  # noqa: RUF024


def test_history_leaves_out_steps_with_no_loss_and_can_be_switched_off(api):
    prices = [{"price": 100}, {"price": 50}, {"price": 75}]
    assert api.create(VAR | {"input": "price"}).take(prices, trace=True)["trace"]["loss"] == [None, 0.5, -0.5]
    assert api.get("/history")["columns"]["step"] == [2, 3]
    none = api.named("-none").create(VAR | {"history": 0})
    assert none.take(losses(3))["step"] == 3
    assert none.get("/history")["columns"]["step"] == []


def test_names_stay_text_in_the_history_csv(api):
    arms = ['=HYPERLINK("x")', "a;@b", "-1,2\n"]
    api.create({"kind": "bandit", "arms": arms}).take([{"arm": arm, "reward": 1} for arm in arms])
    by_header = api.http.get(f"{api.path}/history", headers={"Accept": "text/csv"})
    assert by_header.text == api.http.get(f"{api.path}/history?format=csv").text
    rows = list(csv.DictReader(io.StringIO(by_header.text, newline="")))
    assert [row["arm"] for row in rows] == ["'" + arms[0], "a;'@b", "'" + arms[2]]
    assert float(rows[0][f"probabilities.{arms[0]}"]) == pytest.approx(1 / 3)


def test_restore_needs_replace_and_starts_a_new_generation(api):
    old = api.create().take(losses(30), source="s", offset=0)
    snapshot, history = api.get("/snapshot", history=True), api.get("/history")
    api.take(losses(5, 30))
    assert "replace=true" in problem(api.http.put(f"{api.path}/snapshot", json=snapshot), 409)
    assert api.step == 35
    restored = api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot)
    assert restored.status_code == 200
    assert restored.json()["generation"] != old["generation"]
    for field in ("step", "estimate", "sources", "updated_at"):
        assert api.get()[field] == old[field]
    assert api.get("/history") == history
    assert api.take(losses(1, 30))["step"] == api.get("/history")["columns"]["step"][-1] == 31


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda snapshot: {"format": snapshot["format"] + 1}, "newer"),
        (lambda snapshot: {"step": 31}, "checksum"),
        (lambda snapshot: {"config": snapshot["config"] | {"level": 0.9}}, "checksum"),
        (lambda snapshot: {"config": POOLS}, "state"),
        (
            lambda snapshot: {"state": {part: [*values, 0] for part, values in snapshot["state"].items()}},
            "state",
        ),
        (lambda snapshot: {"updated_at": "2001-02-03T04:05:06Z"}, "checksum"),
        (
            lambda snapshot: {"updated_at": "soon", "checksum": checksum(snapshot | {"updated_at": "soon"})},
            "updated_at",
        ),
    ],
)
def test_a_spoiled_snapshot_replaces_nothing(api, change, expected):
    api.create().take(losses(30))
    before, snapshot = api.get(), api.get("/snapshot")
    reply = api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot | change(snapshot))
    assert expected in problem(reply, 422)
    assert api.get() == before


def test_an_option_that_does_not_exist_is_refused_and_not_ignored(api):
    assert "dry_run" in problem(api.http.put(f"{api.path}?dry_run=true", json=VAR), 422)
    api.create()
    assert "dry_run" in problem(api.http.delete(f"{api.path}?dry_run=true"), 422)
    assert "los" in problem(api.post({"columns": {"los": []}}), 422)
    assert api.step == 0


def test_what_only_looks_like_a_time_or_an_integer_is_refused_clearly(api):
    assert "got 100.0" in problem(api.http.put(api.path, json=VAR | {"history": 100.0}), 422)
    assert "time" in problem(api.create().post({"loss": 1, "time": "1701011212345"}), 422)


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_a_load_balancer_may_probe_with_head(server, path):
    assert server.http.head(path).status_code == 200
