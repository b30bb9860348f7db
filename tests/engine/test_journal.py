"""Whatever happens while ticks are still in a shelf's journal, every estimator stays equal to `replay`."""

import signal

import numpy as np
import pytest

import tickstep
from tests.processes import RedisServer, Server, wait_for
from tests.service.calling import Api
from tests.service.market import Market, rows_of
from tickstep.store import keys

PAGES = keys.pages("shelf 0")


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("journal")
    with (
        RedisServer(folder / "redis", is_durable=False) as redis,
        Server(folder / "writer", "--redis", redis.url) as writer,
        Server(folder / "other", "--redis", redis.url) as other,
    ):
        yield redis, writer, other


class Desk:
    def __init__(self, parts, name):
        redis, self.writer, self.other = parts
        self.redis = redis.client
        self.market = Market(24, (5, 24), ticks_per_second=10, prefix=name)
        self.book = f"{name}book-1"
        self.data = {name: [] for name in self.market.configs}
        for name, config in self.market.configs.items():
            Api([self.writer], name).create(config)

    def post_ticks(self, server):
        columns = self.market.columns(100)
        reply = Api([server], "").ticks({"columns": columns})
        assert reply.status_code == 200, reply.text
        for tick in rows_of(columns):
            for name, config in self.market.configs.items():
                if tick["symbol"] == config.get("symbol"):
                    self.data[name].append({"price": tick["price"], "time": tick["time"]})
                elif tick["symbol"] in config.get("positions", ()):
                    self.data[name].append(tick)

    def trade(self, server):
        last = self.data[self.book][-1]
        trade = {"positions": {self.market.symbols[0]: len(self.data[self.book])}, "time": last["time"]}
        Api([server], self.book).take(trade)
        self.data[self.book].append(trade)

    def fill_journal(self):
        wait_for(lambda: self.post_ticks(self.writer) or int(self.redis.hget(PAGES, " entries") or 0) >= 3)

    def check(self, server):
        for name, config in self.market.configs.items():
            api, expected = Api([server], name), tickstep.replay(config, self.data[name])
            assert (api.step, api.state) == (expected.step, expected.state), name


@pytest.fixture
def desk(parts, name):
    desk = Desk(parts, name)
    desk.fill_journal()
    return desk


def _restore_the_book(desk):
    api = Api([desk.other], desk.book)
    reply = api.http.put(f"{api.path}/snapshot?replace=true", json=api.get("/snapshot"))
    assert reply.status_code == 200, reply.text


def _kill_the_writer(desk):
    desk.writer.stop(signal.SIGKILL)
    desk.writer.start()


EVENTS = {
    "the writer reads": lambda desk: desk.check(desk.writer),
    "another process reads": lambda desk: desk.check(desk.other),
    "the writer takes a trade": lambda desk: desk.trade(desk.writer),
    "another process takes a trade": lambda desk: desk.trade(desk.other),
    "another process takes ticks": lambda desk: desk.post_ticks(desk.other),
    "another process restores": _restore_the_book,
    "the writer is idle": lambda desk: wait_for(lambda: not desk.redis.hexists(PAGES, " entries")),
    "the writer is killed": _kill_the_writer,
}


@pytest.mark.parametrize("event", EVENTS)
def test_nothing_is_lost_when(desk, event):
    EVENTS[event](desk)
    desk.fill_journal()
    desk.check(desk.writer)
    desk.check(desk.other)


def test_the_journal_stays_short(desk):
    longest = 0
    for _ in range(300):
        desk.post_ticks(desk.writer)
        longest = max(longest, int(desk.redis.hget(PAGES, " entries") or 0))
    assert 0 < longest <= 256
    wait_for(lambda: not [field for field in desk.redis.hkeys(PAGES) if field.startswith(b" entr")])
    desk.check(desk.other)


def test_another_process_reads_the_last_ticks_from_a_full_redis(desk):
    desk.redis.config_set("maxmemory", 1)
    try:
        desk.check(desk.other)
    finally:
        desk.redis.config_set("maxmemory", 0)


def test_history_has_the_rows_of_the_last_ticks(desk):
    api = Api([desk.other], desk.book)
    for _ in range(20):
        desk.post_ticks(desk.writer)
    newest = api.get("/history", after=len(desk.data[desk.book]) - 700)["columns"]["step"]
    assert newest
    assert newest == [step for step in api.get("/history")["columns"]["step"] if step > api.step - 700]


def test_commits_that_redis_has_lost_are_not_built_on(desk):
    """As after a failover to a replica that was behind."""
    saved = {key: desk.redis.dump(key) for key in desk.redis.keys("tickstep:shelf:*")}
    data = {name: list(own) for name, own in desk.data.items()}
    for _ in range(10):
        desk.post_ticks(desk.writer)
    with desk.redis.pipeline() as at_once:
        for key, dumped in saved.items():
            at_once.restore(key, 0, dumped, replace=True)
        at_once.execute()
    desk.data = data
    desk.fill_journal()
    desk.check(desk.other)


def test_histories_that_grow_in_step_reach_their_full_size_in_different_commits(parts, name):
    redis, writer, _ = parts
    market, capacity, row_bytes = Market(60, (), ticks_per_second=1, prefix=name), 80, 48
    for tracker, config in market.configs.items():
        Api([writer], tracker).create(config | {"history": capacity})
    histories = [keys.shelved_history("shelf 0", tracker) for tracker in market.configs]
    full, prices = [], []
    for period in range(capacity + 10):
        body = market.thin_periods(1)
        assert Api([writer], "").ticks(body).status_code == 200
        full.append(sum(redis.client.strlen(key) == capacity * row_bytes for key in histories))
        prices.append(body["columns"]["price"])
        for place, tracker in enumerate(market.configs if period in (capacity - 5, capacity + 9) else ()):
            closes = np.array(prices)[:-1, place]
            expected = (1 - closes[1:] / closes[:-1])[-capacity:]
            assert Api([writer], tracker).get("/history")["columns"]["loss"] == pytest.approx(
                expected, abs=1e-15
            )
    assert full[-1] == len(histories)
    assert np.diff(full).max() <= len(histories) / 5
