"""The Python client. Its retries under faults are tested by the load in tests/faults.py."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import tickstep
from tests.offline.dated import DATED
from tests.processes import Server, free_port, wait_for
from tests.service.calling import PAPER, POOLS, VAR, losses
from tickstep_client import AsyncClient, Client, Refused, Unreachable

LOSSES = np.array([0.5, -1.0, 2.0])
DAYS = pd.date_range("1962-01-02", periods=3)  # so early that nanoseconds would pass for another unit


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


@pytest.mark.parametrize(
    "data",
    [
        {"loss": LOSSES, "time": DAYS.to_numpy()},
        {"columns": {"loss": list(LOSSES), "time": list(DAYS)}},
        [
            {"loss": np.float32(loss), "time": day.to_datetime64()}
            for loss, day in zip(LOSSES, DAYS, strict=True)
        ],
        np.rec.fromarrays([LOSSES, DAYS.to_numpy()], names="loss,time"),
        pd.DataFrame({"loss": LOSSES}, DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        pd.Series(LOSSES, DAYS, name="loss"),
        pl.DataFrame({"loss": LOSSES, "time": DAYS.to_numpy()}),
    ],
    ids=["arrays", "columns", "scalars", "records", "pandas", "series", "polars"],
)
def test_arrays_and_frames_arrive_with_their_times(client, name, data):
    client.create(name, VAR)
    assert client.post(name, data)["step"] == 3
    history = client.history(name)
    assert history["loss"] == LOSSES.tolist()
    assert history["time"] == [f"1962-01-0{day}T00:00:00.000Z" for day in (2, 3, 4)]


def test_one_datum_that_holds_a_list_is_not_taken_for_columns(client, name):
    contract = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
    client.create(name, {"kind": "correlation"} | contract)
    assert client.post(name, {"price": 25, "spots": [101, 99]})["step"] == 1
    assert client.post(name, {"price": [25, 26], "spots": np.full((2, 2), 100)})["step"] == 3


@pytest.mark.parametrize("shape", DATED)
def test_dates_are_kept_however_pandas_holds_them(client, name, shape):
    client.create(name, {"kind": "var", "input": "price"})
    client.post(name, DATED[shape])
    assert client.history(name)["time"] == [f"2024-03-0{day}T00:00:00.000Z" for day in (2, 3)]


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_of_spots_and_of_trades_are_the_data_that_they_spell(client, name, library):
    contract = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
    cases = [
        (
            {"kind": "correlation"} | contract,
            {"price": [30.0], "spots.0": [101.0], "spots.1": [99.0]},
            [{"price": 30, "spots": [101, 99]}],
        ),
        (
            {"kind": "var", "positions": {"a": 1}},
            {"price": [1.0, None, 3.0], "positions.a": [None, 2.0, None], "time": [1, 2, 3]},
            [{"price": 1, "time": 1}, {"positions": {"a": 2}, "time": 2}, {"price": 3, "time": 3}],
        ),
        (
            {"kind": "bandit", "arms": ["0", "1"], "seed": 1},
            {"rewards.0": [1.0], "rewards.1": [0.0]},
            [{"rewards": {"0": 1, "1": 0}}],
        ),
    ]
    for config, columns, data in cases:
        client.create(name, config)
        client.post(name, library.DataFrame(columns))
        assert client.snapshot(name)["state"] == tickstep.replay(config, data).state
        client.delete(name)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame([[1, 2]], columns=["loss", "loss"]), "two columns of the same name"),
        ({"sent": pd.DataFrame([[1, 2]], columns=["A", "A"])}, "two columns of the same name"),
        ({"columns": {"loss": [1]}, "time": [5]}, "time: unknown field beside columns"),
    ],
)
def test_data_that_would_lose_a_column_is_not_sent(client, name, data, message):
    with pytest.raises(ValueError, match=message):
        client.post(name, data)


def test_every_route_has_a_method(client, name):
    client.create(name, POOLS)
    frame = pd.DataFrame({"volume": [100, 200], "available.A": [5, 5], "available.B": [90, 90]})
    reply = client.post(name, frame, trace=True)
    assert reply["estimate"] == tickstep.replay(POOLS, frame).estimate
    assert len(reply["trace"]["saving"]) == 2
    history = pd.DataFrame(pd.json_normalize(client.history(name)).iloc[0].to_dict())  # as in the docs
    assert history["shares.A"].tolist() == reply["trace"]["shares"]["A"]
    assert sum(client.decide(name, {"volume": 70})["sent"].values()) == 70
    assert client.restore(f"{name}.copy", client.snapshot(name))["step"] == 2
    assert [each["name"] for each in client.list(name)] == [name, f"{name}.copy"]
    assert client.get(name, after=2, wait_seconds=0.01)["step"] == 2
    client.delete(name)
    client.create(name, VAR | {"symbol": name})
    assert client.ticks({"symbol": name, "price": 1, "time": datetime.now(UTC)})["moved"] == {name: 1}


def test_a_config_changes_only_from_the_version_that_was_read(client, name):
    version = client.create(name, VAR | {"limit": 1})["config_version"]
    assert "limit" not in client.update(name, {"limit": None}, config_version=version)["config"]
    with pytest.raises(Refused) as refusal:
        client.update(name, {"limit": 2}, config_version=version)
    assert refusal.value.status == 412


def test_a_stream_asks_and_patches_after_what_it_sent_and_keeps_its_offsets(client, name):
    client.create(name, {"kind": "var", "positions": pd.Series({"A": 2})})
    with client.stream(name, source="feed") as stream:
        stream.send({"price": 10, "time": 1})
        assert stream.explain(shocks={"A": -0.1})["shock_loss"] == pytest.approx(2)
        with pytest.raises(Refused, match="price") as refusal:  # noqa: PT012
            stream.send({"price": "x"})
            stream.explain()
        assert refusal.value.problem["id"] == 1
        assert stream.update({"instruments": {"A": {"multiplier": 5}}})["config_version"] == 2
        with pytest.raises(Refused, match="horizon: it cannot change"):
            stream.update({"horizon": 60})
        stream.send([{"price": 12, "time": 3}, {"price": None, "time": 4}, {"price": 9, "time": 2}])
        assert stream.explain()["value"] == 120
    assert stream.counts == {"late": 1, "unquoted": 1, "ahead": 0, "skipped": 0}
    assert client.get(name)["sources"] == {"feed": 5}


def test_a_stream_does_not_drop_ticks_from_the_future_in_silence(client, name):
    client.create(name, VAR | {"symbol": name, "horizon": "1d"})
    with pytest.warns(UserWarning, match="a day ahead"), client.stream() as stream:
        stream.send(
            {"symbol": [name] * 3, "price": [8, 1, 4], "time": ["2024-01-02", "2200-01-01", "2024-01-03"]}
        )
    assert stream.counts["ahead"] == 1
    client.ticks({"close": True, "symbols": [name]})
    assert client.history(name)["loss"] == [0.5]


def test_a_refusal_is_raised_with_the_services_words(client, name):
    client.create(name, VAR)
    with pytest.raises(Refused, match="row 1: loss: expected a finite number") as refusal:
        client.post(name, {"loss": np.array([1, np.nan])})
    assert refusal.value.status == 422
    with pytest.raises(TypeError, match="name an array"):
        client.post(name, LOSSES)
    with pytest.raises(Refused, match="1 to 64"):
        client.get("..")


def test_giving_up_tells_the_key_to_go_on_with():
    with (
        Client(f"127.0.0.1:{free_port()}", retry_seconds=0.1) as client,
        pytest.raises(Unreachable) as failure,
    ):
        client.post("a", {"loss": 1}, key="mine")
    assert failure.value.key == "mine"


def test_a_stream_reports_a_refused_frame_and_applies_the_rest(client, name):
    client.create(name, VAR)
    # Any call after the bad one may raise its refusal, so the rest must not depend on which.
    refused = []
    with client.stream(name) as stream:
        for call in [*(partial(stream.send, {"loss": loss}) for loss in (1, 2, "x", 4, 5)), stream.flush]:
            try:
                call()
            except Refused as refusal:
                refused.append((refusal.problem["id"], refusal.status))
    assert refused == [(2, 422)]
    assert client.history(name)["loss"] == [1, 2, 4, 5]


def test_a_stream_with_a_source_can_be_run_again_from_its_start(client, name):
    client.create(name, PAPER)
    for count in (30, 50):
        with client.stream(name, source="file") as stream:
            for start in range(0, count, 10):
                stream.send(losses(10, start))
            assert stream.flush()["step"] == count
    assert client.snapshot(name)["state"] == tickstep.replay(PAPER, losses(50)).state


def test_the_async_client_streams_and_subscribes_until_a_delete(server, name):
    async def run():
        async with AsyncClient(server.url) as client:
            await client.create(name, VAR)
            steps = []
            async for update in client.subscribe(name):
                steps.append(update["step"])
                if update["step"] == 0:
                    async with client.stream(name) as stream:
                        for datum in losses(5000):
                            await stream.send(datum)
                elif update["step"] == 5000:
                    await client.delete(name)
            with pytest.raises(Refused, match=name):
                await anext(client.subscribe(name))
            return steps

    steps = asyncio.run(run())
    assert (steps[0], steps[-1]) == (0, 5000)
    assert len(steps) <= 3, "a busy subscriber gets the latest, not a backlog"


def test_a_subscription_reports_a_lost_connection_and_comes_back(tmp_path):
    with Server(tmp_path, env={"TICKSTEP_TOKEN": "t"}) as server, Client(server.url, "t") as client:
        client.create("a", VAR)
        reports = []
        updates = client.subscribe("a", on_connection=reports.append)
        assert next(updates)["step"] == 0
        server.stop(signal.SIGKILL)
        wait_for(lambda: reports == [True, False])
        server.start()
        client.post("a", {"loss": 1})
        assert next(updates)["step"] == 1
        assert reports == [True, False, True]


def test_closing_a_client_ends_another_threads_subscription(server, name):
    for _ in range(20):
        with ThreadPoolExecutor(1) as pool, Client(server.url) as client:
            client.create(name, VAR)
            updates = client.subscribe(name)
            next(updates)
            rest = pool.submit(list, updates)
        assert rest.result() == []
    with pytest.raises(RuntimeError, match="closed"):
        client.get(name)
