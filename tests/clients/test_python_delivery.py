"""What the Python client does so that each datum counts once: its keys, and streams that meet a refusal."""

import httpx
import pytest

import tickstep
from tests.processes import Server
from tests.service.calling import PAPER, VAR, losses
from tickstep_client import Client, Refused

BODY_LIMIT = 100_000


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    env = {"TICKSTEP_MAX_BODY_BYTES": str(BODY_LIMIT)}
    with (
        Server(tmp_path_factory.mktemp("small"), env=env) as server,
        Client(server.url, retry_seconds=5) as opened,
    ):
        yield opened


def problems_of(stream, frames):
    """Send each frame whatever is raised, and then collect the refusals that are left."""
    problems = []

    def is_refused(call, *arguments):
        try:
            call(*arguments)
        except Refused as refusal:
            problems.append(refusal.problem)
            return True

    with stream:
        for frame in frames:
            is_refused(stream.send, frame)
        while is_refused(stream.flush):
            pass
    return problems


def refusals_of(stream, frames):
    """The status of each frame that is refused, by its number."""
    problems = problems_of(stream, frames)
    statuses = {problem["id"]: problem["status"] for problem in problems}
    assert len(statuses) == len(problems)
    return statuses


@pytest.mark.parametrize("key", ["", 0, b""])
def test_a_key_that_is_none_in_disguise_is_refused(client, name, key):
    client.create(name, VAR)
    for options in ({}, {"source": "s", "offset": 0}):
        with pytest.raises(ValueError, match="a key is text"):
            client.post(name, {"loss": 1}, key=key, **options)
    with pytest.raises(ValueError, match="a key is text"):
        client.ticks({"symbol": name, "price": 1}, key=key)
    assert client.get(name)["step"] == 0


def test_create_restore_and_delete_each_keep_one_key_across_retries(client, name, monkeypatch):
    keys, send = [], httpx.AsyncClient.send

    async def lose_every_other_reply(self, request):
        response = await send(self, request)
        if request.method != "GET":
            keys.append(request.headers["Idempotency-Key"])
            if len(keys) % 2:
                raise httpx.ReadError("lost")
        return response

    monkeypatch.setattr(httpx.AsyncClient, "send", lose_every_other_reply)
    client.create(name, VAR)
    client.restore(name, client.snapshot(name), replace=True)
    client.delete(name)
    client.create(name, VAR, key="mine")
    assert keys[::2] == keys[1::2]
    assert (len(set(keys)), keys[-1]) == (4, "mine")


def test_a_restore_whose_reply_is_lost_keeps_the_data_posted_before_its_retry(client, name, monkeypatch):
    client.create(name, VAR)
    snapshot, send = client.snapshot(name), httpx.AsyncClient.send

    async def post_and_lose_the_reply(self, request):
        monkeypatch.undo()
        await send(self, request)
        await self.post(f"{client.url}/v1/estimators/{name}/data", json={"loss": 1})
        raise httpx.ReadError("lost")

    monkeypatch.setattr(httpx.AsyncClient, "send", post_and_lose_the_reply)
    client.restore(name, snapshot, replace=True)
    assert client.get(name)["step"] == 1


@pytest.mark.parametrize("op", ["data", "ticks"])
def test_a_bad_datum_in_a_source_costs_one_error_and_itself_and_a_rerun_counts_once(client, name, op):
    config = VAR | {"symbol": name}
    client.create(name, config)
    rows = [{"symbol": name, "price": 100 + each["loss"], "time": each["time"]} for each in losses(3000)]
    # The reader refuses text, and only the estimator a negative price.
    bad = {row: ("x", -5)[row % 2] for row in (0, 7, 8, 9, 11, *range(100, 3000, 97), 1499, 2999)}
    frames = [row | {"price": bad.get(number, row["price"])} for number, row in enumerate(rows)]
    for count in (1500, 3000, 3000):
        stream = client.stream(name if op == "data" else None, source="feed")
        refused = refusals_of(stream, frames[:count])
        assert set(refused.values()) == {422}
        assert refused.keys() <= bad.keys()
        if count == 1500:
            assert refused.keys() == {row for row in bad if row < count}
        good = [row for number, row in enumerate(rows[:count]) if number not in bad]
        snapshot = client.snapshot(name)
        assert (snapshot["step"], snapshot["state"]) == (len(good), tickstep.replay(config, good).state)
    assert client.get(name)["sources"] == {"feed": 2999}


def test_a_refused_batch_costs_its_rows_and_an_empty_one_forgets_nothing(client, name):
    client.create(name, VAR)
    frames = [{"loss": [1, 2]}, {"loss": [3, "x", 5]}, [], {"loss": [6, 7]}]
    assert refusals_of(client.stream(name, source="s"), frames) == {1: 422}
    assert client.history(name)["loss"] == [1, 2, 6, 7]
    assert client.post(name, {"loss": 9}, source="s", offset=8, dropped=1)["sources"] == {"s": 9}


def test_a_bad_datum_does_not_hide_a_real_gap(client, name):
    client.create(name, VAR)
    frames = [{"loss": "1" * BODY_LIMIT}, {"loss": 1}, {"loss": 2}]
    assert refusals_of(client.stream(name, source="s", offset=1), frames) == {0: 413, 1: 409, 2: 409}
    assert client.get(name)["step"] == 0


@pytest.mark.parametrize("source", [None, "s"])
@pytest.mark.parametrize("count", [5_000, 100_000], ids=["over the limit", "too large to be read"])
def test_too_large_a_frame_or_post_is_refused_and_the_rest_applies(client, name, source, count):
    client.create(name, PAPER)
    frames = [losses(3), losses(count, 3), losses(3, 3 + count)]
    assert refusals_of(client.stream(name, source=source), frames) == {1: 413}
    with pytest.raises(Refused, match="TICKSTEP_MAX_BODY_BYTES"):
        client.post(name, frames[1])
    assert client.snapshot(name)["state"] == tickstep.replay(PAPER, frames[0] + frames[2]).state


def test_refusals_that_outrun_the_caller_are_counted_and_not_kept(client, name):
    for number in range(4):
        client.create(f"{name}-{number}", VAR | {"symbol": name})
    problems = problems_of(client.stream(), [{"symbol": name, "price": -5}] * 1000)
    assert len(problems) <= 1000 + 2001, "one for each send, and those that are kept"
    assert sum(1 + problem.get("unreported", 0) for problem in problems) == 4000


def test_leaving_a_stream_tells_how_many_refusals_were_never_raised(client, name):
    for number in range(3):
        client.create(f"{name}-{number}", VAR | {"symbol": name})
    with pytest.raises(Refused, match="will not be raised: 2") as refusal, client.stream() as stream:
        stream.send({"symbol": name, "price": -5})
    assert refusal.value.problem["unreported"] == 2
