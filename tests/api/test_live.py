"""The WebSocket, and subscribers of both kinds."""

from concurrent.futures import ThreadPoolExecutor

import tickstep
from tests.service.calling import PAPER, POOLS, losses


def test_pipelined_frames_apply_in_order_and_a_bad_one_stops_nothing(api):
    api.create(PAPER)
    data = losses(3000)
    with api.socket() as socket:
        for row, datum in enumerate(data):
            socket.send("data", id=row, data={"loss": None} if row == 1500 else datum)
        replies = [socket.receive() for _ in data]
    assert [reply["id"] for reply in replies] == list(range(3000))
    assert replies.pop(1500)["status"] == 422
    assert [reply["last_step"] for reply in replies] == list(range(1, 3000))
    assert api.state == tickstep.replay(PAPER, data[:1500] + data[1501:]).state


def test_bad_frames_get_errors_and_the_socket_stays_open(api):
    api.create()
    named = f'"name": "{api.name}"'
    frames = {
        "{": "broken JSON",
        "[]": "expected an object",
        '{"op": "dance"}': '"dance"',
        '{"op": ["data"]}': "op",
        '{"op": "data"}': "data, name: missing",
        '{"op": "data", "name": 5, "data": {}}': "name",
        '{"op": "data", "name": "absent", "data": {}}': "absent",
        '{"op": "subscribe", "name": "absent"}': "absent",
        f'{{"op": "data", {named}, "data": {{}}, "kye": 1}}': '"kye": unknown field',
        f'{{"op": "data", {named}, "data": {{}}, "id": NaN}}': "id",
        f'{{"op": "data", {named}, "data": {{}}, "source": "s", "offset": true}}': "offset",
        b"\xff": "broken JSON",
    }
    with api.socket() as socket:
        for frame, expected in frames.items():
            socket.connection.send(frame)
            reply = socket.receive()
            assert reply["op"] == "error"
            assert expected in reply["detail"]
        assert socket.ask("data", id="last", data={"loss": 1}).items() >= {"id": "last", "step": 1}.items()


def test_keys_and_offsets_are_shared_with_http_and_hold_within_one_commit(api):
    api.create().take({"loss": 1}, key="k")
    with api.socket() as socket:
        for key in ("k", "new", "new"):
            socket.send("data", key=key, data={"loss": 1})
        for offset in (0, 1, 1, 2, 4):
            socket.send("data", source="s", offset=offset, data={"loss": 1})
        replies = [socket.receive() for _ in range(8)]
    assert [reply["duplicate"] for reply in replies[:3]] == [True, False, True]
    assert [reply.get("skipped", reply.get("status")) for reply in replies[3:]] == [0, 0, 1, 0, 409]
    assert api.step == 5


def test_a_decision_sees_the_frames_before_it(api):
    api.create(POOLS)
    with api.socket() as socket:
        for _ in range(20):
            socket.send("data", data={"sent": {"A": 50, "B": 50}, "filled": {"A": 50, "B": 0}})
        socket.send("decide", id=1, data={"volume": 100})
        decision = [socket.receive() for _ in range(21)][-1]
    assert (decision["op"], decision["id"], decision["step"]) == ("decision", 1, 20)
    assert decision["sent"]["A"] > decision["sent"]["B"]


def test_data_and_ticks_keep_their_order_for_each_estimator_and_a_subscription_sees_them_all(api):
    config = {"kind": "var", "symbol": api.name}
    both = [api.create(config), api.named("-other").create(config)]
    rows = [{"symbol": api.name, "price": 100 + each["loss"]} for each in losses(300)]
    taken = [[], []]
    with api.socket() as socket:
        for number, row in enumerate(rows):
            if (target := number % 3) == 2:
                socket.send("ticks", id=number, data=row)
            else:
                socket.send("data", id=number, name=both[target].name, data=row)
            for own in taken if target == 2 else [taken[target]]:
                own.append(row)
        socket.send("subscribe", id=300)
        replies = [socket.receive() for _ in range(301)]
    assert [reply["id"] for reply in replies] == list(range(301))
    assert (replies[-1]["op"], replies[-1]["step"]) == ("update", 200)
    for each, own in zip(both, taken, strict=True):
        expected = tickstep.replay(config, own).trace["loss"][1:].tolist()
        assert each.get("/history")["columns"]["loss"] == expected


def test_frames_sent_before_hanging_up_apply(api):
    api.create()
    with api.socket() as socket:
        for datum in losses(500):
            socket.send("data", data=datum)
    step = 0
    while step < 500:
        step, before = api.get(after=step, wait=30)["step"], step
        assert step > before


def test_subscribers_get_the_current_document_then_rising_steps_and_the_last(api):
    api.create().take(losses(5))
    with api.events() as events, api.socket() as socket, ThreadPoolExecutor(4) as pool:
        first = next(events)
        assert (first["id"], first["data"]) == ("5", api.get())
        update = socket.ask("subscribe", id=9)
        assert (update["op"], update["id"], update["step"], "config" in update) == ("update", 9, 5, False)
        posting = pool.map(api.take, losses(100, 5))
        for receive in (lambda: next(events)["data"], socket.receive):
            steps = [5]
            while steps[-1] < 105:
                steps.append((latest := receive())["step"])
            assert steps == sorted(set(steps))
            assert latest["estimate"] == api.get()["estimate"]
        assert len(list(posting)) == 100


def test_subscribers_follow_a_restore_and_are_told_of_a_delete(api):
    snapshot = api.create().get("/snapshot")
    api.take(losses(5))
    with api.events() as events, api.socket() as socket:
        assert next(events)["data"]["step"] == socket.ask("subscribe")["step"] == 5
        api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot)
        assert next(events)["data"]["step"] == socket.receive()["step"] == 0
        api.http.delete(api.path)
        assert list(events) == [{"event": "deleted", "data": {"name": api.name}}]
        assert socket.receive() == {"op": "deleted", "name": api.name}


def test_after_skips_a_known_step_and_unsubscribe_ends_the_updates(api):
    api.create().take(losses(2))
    with api.socket() as socket:
        assert socket.ask("subscribe", id=1, after=2) == {"op": "ack", "id": 1}
        api.take(losses(1))
        assert socket.receive()["step"] == 3
        assert socket.ask("unsubscribe", id=2) == {"op": "ack", "id": 2}
        assert [socket.ask("data", data={"loss": 1})["op"] for _ in range(20)] == ["ack"] * 20
