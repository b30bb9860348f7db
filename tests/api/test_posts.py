"""Posting: its shapes, its errors, and retries that count once."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

import tickstep
from tests.service.calling import PAPER, POOLS, VAR, losses, problem

BAD_BODIES = [
    ('[{"sent": {"A": 1}, "filled": {"A": 1}}, {"sent": {"A": NaN}, "filled": {}}]', 'row 1: sent["A"]'),
    ('{"volume": Infinity, "available": {"A": 1, "B": 1}}', "row 0: volume: expected a finite number"),
    ('{"volume": 1e999, "available": {"A": 1, "B": 1}}', "row 0: volume: expected a finite number"),
    ('{"volume": "9", "available": {"A": 1, "B": 1}}', 'row 0: volume: expected a number, got "9"'),
    ('{"volume": true, "available": {"A": 1, "B": 1}}', "row 0: volume: expected a number, got true"),
    ('{"volume": null, "available": {"A": 1, "B": 1}}', "row 0: volume: expected a number, got null"),
    ('{"volume": 1%s, "available": {"A": 1, "B": 1}}' % ("0" * 400), "row 0: volume"),
    ('{"sent": {"B": 100}, "filled": {"B": 120}}', 'row 0: filled["B"] is 120, more than the 100 sent'),
    ('{"sent": {"C": 1}, "filled": {}}', 'row 0: sent: unknown name "C"; expected one of "A", "B"'),
    ('{"sent": {"A": 1}, "filed": {"A": 1}}', "row 0: filed: unknown field"),
    ('{"columns": {"volume": [1, 2], "available": {"A": [1, 2], "B": [1]}}}',
     'row 1: columns of unequal length: available["B"]'),
    ('{"columns": {"volume": [1, null], "available": {"A": [1, 2], "B": [1, 2]}}}', "row 1: volume"),
    ('{"columns": {"volume": [1, 2], "available": {"A": [1, -2], "B": [1, 2]}}}', 'row 1: available["A"]'),
    ('{"columns": {"volume": 1}}', "volume: expected a list"),
    ('{"columns": {"volume": [1], "available": [{"A": 1, "B": 1}]}}',
     "available: expected an object with a list"),
    ('{"columns": {}, "time": 1}', '"time": unknown field'),
    ("[7]", "row 0: expected an object, got 7"),
    ("7", "expected a datum, a list of data or"),
]  # fmt: skip


def test_bad_input_is_named_alike_over_http_and_the_socket(api):
    before = api.create(POOLS).get("/snapshot")
    with api.socket() as socket:
        for body, expected in BAD_BODIES:
            detail = problem(api.post(body), 422)
            assert detail.startswith(expected)
            socket.connection.send(f'{{"op": "data", "id": 5, "name": "{api.name}", "data": {body}}}')
            assert (
                socket.receive().items() >= {"op": "error", "id": 5, "status": 422, "detail": detail}.items()
            )
    assert api.get("/snapshot") == before


def test_broken_json_is_a_400_that_says_where(api):
    api.create()
    for body in ('{"loss": 1', "", b"\xff\xfe\x00", '{"loss": "\\ud800"}', "[" * 100_000):
        assert "line 1, column" in problem(api.post(body), 400)
    assert api.step == 0


def test_a_post_is_answered_with_the_document_less_its_config(api):
    reply = api.create().take(losses(30))
    document = api.get()
    del document["config"]
    assert reply == document | {"last_step": 30, "late": 0, "unquoted": 0, "skipped": 0, "duplicate": False}
    assert api.take([])["last_step"] == api.take({"columns": {"loss": []}})["last_step"] == 30


def test_the_trace_holds_what_was_said_before_each_datum(api):
    said = api.create().take(losses(100))["estimate"]
    trace = api.take({"loss": 50}, trace=True)["trace"]
    assert trace == {"loss": [50], "var": [said["var"]], "cvar": [said["cvar"]]}


def test_every_spelling_of_a_time_is_the_same_instant(api):
    second = 1_700_000_000
    spellings = ["2023-11-14T22:13:20.125Z", "2023-11-14 22:13:20.125", "2023-11-14T17:13:20.125-05:00"]
    spellings += [
        second + 0.125,
        second * 10**3 + 125,
        second * 10**6 + 125_000,
        second * 10**9 + 125_000_000,
    ]
    api.create().take([{"loss": 1, "time": spelling} for spelling in spellings])
    assert api.get("/history")["columns"]["time"] == ["2023-11-14T22:13:20.125Z"] * 7
    api.take({"columns": {"loss": [1, 1], "time": ["2023-11-14T22:13:20.123456789Z", second * 10**9 + 1]}})
    assert [each[20:] for each in api.get("/history", limit=2)["columns"]["time"]] == [
        "123456789Z",
        "000000001Z",
    ]


def test_a_missing_time_is_the_commits_and_one_far_ahead_is_refused(api):
    stamped = api.create().take({"loss": 1})["updated_at"]
    assert api.get("/history")["columns"]["time"] == [stamped]
    assert abs(datetime.fromisoformat(stamped).timestamp() - time.time()) < 600
    assert "a day ahead" in problem(api.post({"loss": 1, "time": time.time() + 90_000}), 422)
    assert api.take({"loss": 1, "time": time.time() + 80_000})["step"] == 2


def test_a_datum_that_would_overflow_is_refused_by_row(monkeypatch):
    monkeypatch.setenv("TICKSTEP_MAX_NUMBER", "1e308")
    with pytest.raises(ValueError, match=r"^row 2: .* infinite"):
        tickstep.replay(PAPER | {"level": 0.99}, {"loss": [1, 2, 1e308, 3]})


def test_retry_with_same_key_applies_once(api):
    first = api.create().take(losses(3), key="k")
    api.take(losses(1, 3))
    again = api.take(json.dumps(losses(3), sort_keys=True, indent=1), key="k")
    assert (first["duplicate"], again["duplicate"]) == (False, True)
    assert (again["step"], again["last_step"]) == (4, 3)
    assert "another body" in problem(api.post(losses(2), key="k"), 422)
    assert api.step == 4


def test_a_refused_request_does_not_use_up_its_key(api):
    problem(api.create().post({"loss": "x"}, key="k"), 422)
    assert api.take({"loss": 1}, key="k")["duplicate"] is False


def test_a_source_skips_what_it_has_sent_and_may_not_leave_a_gap(api):
    data = losses(10)
    assert api.create(PAPER).take(data[:4], source="feed/1", offset=0)["sources"] == {"feed/1": 4}
    gap = api.post(data[5:], source="feed/1", offset=5)
    assert "gap" in problem(gap, 409)
    assert gap.json()["expected_offset"] == 4
    overlap = api.take(data[2:], source="feed/1", offset=2, trace=True)
    assert (overlap["step"], overlap["skipped"], overlap["sources"]) == (10, 2, {"feed/1": 10})
    assert overlap["trace"]["loss"] == [None, None, *(datum["loss"] for datum in data[4:])]
    assert api.take(data[:3], source="feed/1", offset=0)["sources"] == {"feed/1": 10}
    assert api.state == tickstep.replay(PAPER, data).state
    assert "together" in problem(api.post(data, source="feed/1"), 422)


def test_an_error_after_skipped_rows_counts_from_the_start_of_the_request(api):
    api.create(VAR | {"input": "price"}).take([{"price": 1}] * 2, source="s", offset=0)
    reply = api.post([{"price": 1}] * 3 + [{"price": -1}], source="s", offset=0)
    assert problem(reply, 422).startswith("row 3: ")
    assert api.get()["sources"] == {"s": 2}


def test_a_bad_request_fails_no_other_in_its_commit(api):
    api.create(PAPER)
    data = losses(200)
    with ThreadPoolExecutor(16) as pool:
        replies = list(
            pool.map(api.post, [datum if row % 5 else {"loss": "x"} for row, datum in enumerate(data)])
        )
    assert [reply.status_code for reply in replies] == [422, 200, 200, 200, 200] * 40
    steps = {
        reply.json()["last_step"]: datum
        for reply, datum in zip(replies, data, strict=True)
        if reply.is_success
    }
    assert sorted(steps) == list(range(1, 161))
    assert api.state == tickstep.replay(PAPER, [steps[step] for step in sorted(steps)]).state


def test_a_kind_that_makes_no_decisions_says_so(api):
    api.create()
    assert "makes no decisions" in problem(api.http.post(f"{api.path}/decide", json={}), 422)


@pytest.mark.parametrize(
    ("question", "expected"),
    [({"volume": -1}, "volume"), ({"volume": 1e31}, "too large"), ({"volume": 5, "exclude": ["C"]}, '"C"')],
)
def test_a_bad_question_is_named(api, question, expected):
    api.create(POOLS)
    assert expected in problem(api.http.post(f"{api.path}/decide", json=question), 422)
