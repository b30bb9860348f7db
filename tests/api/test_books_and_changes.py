"""PATCH, explain, backfill and the fields of ticks, over HTTP and the WebSocket."""

import pytest

from tests.service.calling import POOLS, Api, problem

BOOK = {"kind": "var", "positions": {"A": 10, "B": -5}, "horizon": "1d"}


def closes(symbol, prices):
    return [
        {"symbol": symbol, "price": price, "time": f"2024-01-{day:02}/P1D"}
        for day, price in enumerate(prices, 1)
    ]


@pytest.fixture
def book(server, name):
    api = Api([server], name).create(BOOK)
    days = zip(
        closes("A", [100 + day % 3 for day in range(28)]),
        closes("B", [50 + day % 2 for day in range(28)]),
        strict=True,
    )
    api.take([tick for day in days for tick in day])
    return api


def patch(api, body, **headers):
    return api.http.patch(
        api.path, json=body, headers={name.replace("_", "-"): text for name, text in headers.items()}
    )


def test_a_patch_is_one_step_that_subscribers_see_and_history_stays_whole(book):
    before, history = book.get(), book.get("/history")
    with book.socket() as socket:
        socket.ask("subscribe")
        after = patch(book, {"limit": before["estimate"]["var"] / 2}).json()
        assert [alert["code"] for alert in socket.receive()["alerts"]] == ["over_limit"]
    assert (after["step"], after["config_version"]) == (before["step"] + 1, before["config_version"] + 1)
    assert after["estimate"] == before["estimate"] | {"limit_used": 2}
    assert book.get("/history") == history


def test_if_match_takes_the_config_version_which_ticks_leave_alone(book):
    read = book.http.get(book.path)
    version = str(read.json()["config_version"])
    book.take({"symbol": "A", "price": 101})
    assert "config_version" in problem(patch(book, {"limit": 1}, If_Match=read.headers["etag"]), 412)
    assert patch(book, {"limit": 1}, If_Match=f'"{version}"').status_code == 200
    problem(patch(book, {"limit": 2}, If_Match=version), 412)
    assert book.get()["config"]["limit"] == 1


def test_a_repeated_patch_counts_once_even_if_it_could_not_apply_again(book):
    swap, step = {"rename": {"A": "B", "B": "A"}}, book.step
    for _ in range(2):
        reply = patch(book, swap, Idempotency_Key="swap", If_Match="1").json()
        assert (reply["step"], reply["config"]["positions"]) == (step + 1, {"A": -5, "B": 10})
    assert "swap" in problem(patch(book, {"limit": 1}, Idempotency_Key="swap"), 422)


def test_put_takes_the_first_config_and_the_current_one_and_changes_nothing(book):
    patch(book, {"limit": 1})
    current = patch(book, {"limit": 2}).json()
    for config in (BOOK, current["config"]):
        reply = book.http.put(book.path, json=config)
        assert (reply.status_code, reply.json()) == (200, current)
    problem(book.http.put(book.path, json=BOOK | {"limit": 3}), 409)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"limit": 5, "horizon": 60}, "horizon: it cannot change"),
        ({"positions": {"A": None}}, "Trade it to 0 first"),
        ({"limt": 1}, "unknown field"),
        ([], "expected a merge patch"),
    ],
)
def test_a_refused_patch_says_why_and_changes_nothing(book, body, cause):
    before = book.get("/snapshot")
    assert cause in problem(patch(book, body), 422)
    assert book.get("/snapshot") == before


def test_a_question_changes_nothing_and_its_answer_is_that_of_the_trade(book):
    trade, before = {"positions": {"B": 7}}, book.get("/snapshot")
    answer = book.http.post(f"{book.path}/explain", json=trade).json()
    assert "quantity 0" in problem(book.http.post(f"{book.path}/explain", json={"positions": {"Z": 1}}), 422)
    assert book.get("/snapshot") == before
    book.take(trade)
    assert book.get("/explain") == answer | {"step": answer["step"] + 1}
    assert answer["value"] == 10 * 100 + 7 * 51


def test_only_a_book_is_explained_or_backfilled(server, name):
    pools = Api([server], name).create(POOLS)
    assert "positions" in problem(pools.http.get(f"{pools.path}/explain"), 422)
    assert "backfill" in problem(pools.post({"sent": {"A": 1}, "filled": {"A": 1}}, backfill=True), 422)


def test_frames_that_do_not_wait_for_answers_apply_in_order(book):
    step, losses = book.step, book.get("/history")["columns"]["loss"]
    with book.socket() as socket:
        socket.send("data", data={"positions": {"C": 1}})
        socket.send("data", data=closes("C", [4000] * 27 + [1000]), backfill=True)
        for _ in range(2):
            socket.send("patch", data={"rename": {"C": "D"}}, key="rename")
        socket.send("patch", data={"limit": 1}, config_version=1)
        socket.send("explain", data={"positions": {"A": 0, "B": 0}}, id="last")
        *acks, stale, answer = [socket.receive() for _ in range(6)]
    assert [ack["step"] for ack in acks][1:] == [step + 2, step + 3, step + 3]
    assert stale["status"] == 412
    assert (answer["op"], answer["id"], answer["positions"]["D"]["price"]) == ("explanation", "last", 1000)
    assert answer["worst"][0]["loss"] == pytest.approx(750)
    assert book.get("/history")["columns"]["loss"] == losses


@pytest.mark.parametrize("way", ["list", "columns", "socket"])
def test_ticks_without_a_quote_or_from_the_future_are_counted_and_the_rest_apply(server, name, way):
    api = Api([server], name).create({"kind": "var", "symbol": name})
    ticks = [{"price": 100}, {"price": -1}, {"price": None}, {"bid": 24, "ask": 26, "split": 2}, {"price": 1}]
    ticks = [
        tick | {"symbol": name, "time": time}
        for tick, time in zip(ticks, (1, 2, 3, 4, "2200-01-01"), strict=True)
    ]
    if way == "socket":
        with api.socket() as socket:
            reply = socket.ask("ticks", data=ticks)
    else:
        columns = {field: [tick.get(field) for tick in ticks] for field in set().union(*ticks)}
        reply = api.ticks(ticks if way == "list" else {"columns": columns}).json()
    assert (reply["unquoted"], reply["ahead"], reply["refused"]) == ({name: 2}, 1, {})
    assert api.get("/history")["columns"]["loss"] == [0.5]
