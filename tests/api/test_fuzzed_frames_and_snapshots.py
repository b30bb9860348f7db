"""Whatever is done to a frame, a config or a snapshot, it is taken whole or refused with nothing changed."""

import copy
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.calling import Api
from tickstep.engine.snapshots import checksum
from tickstep.estimators.registry import kinds

EXAMPLES = {
    f"{name}-{number}": example
    for name, kind in kinds().items()
    for number, example in enumerate(kind.examples)
}
every_example = pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)

EXTREMES = st.sampled_from([0, -1, 1, 0.5, 5e-324, 1e-300, 1e30, -1e30, 1e308, 2**31, 2**53, 2**62, 2**64])
NUMBERS = EXTREMES | st.integers(-300, 300) | st.floats()
JSON = st.recursive(
    NUMBERS | st.none() | st.booleans() | st.text(max_size=8) | st.just("\ud800"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def edited(draw, original, replacements=NUMBERS | JSON):
    """With one value somewhere inside it replaced."""
    if not (isinstance(original, dict | list) and original):
        return draw(replacements)
    if replacements is not NUMBERS and draw(st.integers(0, 9)) == 9:
        return draw(replacements)
    place = draw(st.sampled_from(list(original) if isinstance(original, dict) else range(len(original))))
    changed = copy.copy(original)
    changed[place] = draw(edited(original[place], replacements))
    return changed


def strictly(text):
    return json.loads(text, parse_constant=pytest.fail)


def check_that_it_still_answers(api, example):
    replies = [
        api.post(example.data * 40, trace=True),
        api.http.post(f"{api.path}/decide", json=example.question),
    ]
    assert {reply.status_code for reply in replies} <= {200, 422}, [reply.text for reply in replies]
    for part in ("", "/history", "/snapshot"):
        strictly(api.http.get(api.path + part).raise_for_status().text)


@every_example
def test_an_edited_frame_gets_one_reply_and_a_refused_one_changes_nothing(server, name, example):
    api = Api([server], name).create(example.config)
    frames = [
        {"op": "data", "name": name, "data": example.data[:2], "trace": True},
        {"op": "data", "name": name, "data": example.data[0], "source": "file", "offset": 0, "key": "k"},
        {"op": "decide", "name": name, "data": example.question},
        {"op": "ticks", "data": {"columns": {"symbol": [name], "price": [1.0], "time": [1]}}},
        {
            "op": "ticks",
            "data": [{"symbol": name, "bid": 1, "ask": 2, "split": 2}, {"close": True, "symbols": [name]}],
        },
        {"op": "data", "name": name, "data": example.backfill or example.data[:1], "backfill": True},
        {"op": "explain", "name": name, "data": example.inquiry or {}},
        {"op": "patch", "name": name, "data": example.patch or {"history": 5}},
        {"op": "unsubscribe", "name": name, "id": 1},
    ]
    with api.socket() as socket:

        @given(st.sampled_from(frames).flatmap(edited).map(json.dumps) | st.binary(max_size=9))
        @settings(max_examples=60)
        def check(frame):
            before = api.get("/snapshot")
            socket.connection.send(frame)
            reply = strictly(socket.connection.recv(timeout=60))
            if reply["op"] == "error":
                assert 400 <= reply["status"] < 500, reply
                assert api.get("/snapshot") == before

        check()
    restored = server.http.put(f"{api.path}/snapshot?replace=true", json=api.get("/snapshot"))
    assert restored.status_code == 200, restored.text
    check_that_it_still_answers(api, example)


@every_example
def test_an_edited_snapshot_is_refused_or_works_even_with_its_checksum_made_to_fit(server, name, example):
    api = Api([server], name).create(example.config)
    api.take(example.data * 30)
    original = api.get("/snapshot", history=True)
    in_the_state = edited(original["state"], NUMBERS).map(lambda state: original | {"state": state})

    @given(in_the_state | edited(original))
    @settings(max_examples=40)
    def check(snapshot):
        if (
            isinstance(snapshot, dict)
            and snapshot.keys() == original.keys()
            and "\\ud8" not in json.dumps(snapshot)
        ):
            snapshot = snapshot | {"checksum": checksum(snapshot)}
        before = api.get()
        reply = server.http.put(f"{api.path}/snapshot?replace=true", content=json.dumps(snapshot))
        assert reply.status_code in (200, 400, 422), reply.text
        if reply.is_error:
            assert api.get() == before
        else:
            check_that_it_still_answers(api, example)

    check()


@every_example
def test_an_edited_config_is_refused_or_works(server, name, example):
    api = Api([server], name).create(example.config)

    @given(edited(api.get()["config"]))
    @settings(max_examples=25)
    def check(config):
        server.http.delete(api.path)
        reply = server.http.put(api.path, content=json.dumps(config))
        assert reply.status_code in (201, 400, 422), reply.text
        if reply.is_error:
            assert server.http.get(api.path).status_code == 404
        else:
            check_that_it_still_answers(api, example)

    check()
