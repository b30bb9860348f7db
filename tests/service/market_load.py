"""A market's ticks and changes to its followers, side by side, and the proof that each applied whole."""

import functools
import hashlib
import json
import random
import time
import uuid
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

import tickstep
from tests.service.undisturbed import Undisturbed
from tickstep_client import Client, Unreachable

# Each move to another process makes it catch up with all that it missed.
_CHANCE_OF_MOVING = 0.25
_FIRST_PERIODS = 25  # so that there are estimates from the start
_GIVE_UP_SECONDS = 300


class _Change(NamedTuple):
    is_trade: bool
    body: dict
    places: range  # how many batches can have come before it
    seen: tuple  # the step and the state of a snapshot that was taken before the next change


class _Anywhere:
    """Sends a request to any process, and after a failure to another one."""

    def __init__(self, servers, seed):
        self._clients = [Client(server.url, retry_seconds=0) for server in servers * 2]
        self._chance = random.Random(seed)
        self._client = self._clients[0]

    def __call__(self, method, *arguments, may_move=True, **options):
        deadline = time.monotonic() + _GIVE_UP_SECONDS
        if may_move and self._chance.random() < _CHANCE_OF_MOVING:
            self._client = self._chance.choice(self._clients)
        while True:
            try:
                return method(self._client, *arguments, **options)
            except Unreachable:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
                self._client = self._chance.choice(self._clients)

    def close(self):
        for client in self._clients:
            client.close()


class MarketLoad:
    """Call `send_batch` from one thread and `send_change` from another, and at the end `check`."""

    def __init__(self, servers, market, batch_size):
        self._market, self._batch_size = market, batch_size
        self._feed, self._reader, self._desk = (_Anywhere(servers, seed) for seed in range(3))
        self._chance = random.Random(0)
        self._numbers = {symbol: number for number, symbol in enumerate(market.symbols)}
        self._sent, self._acknowledged = [], 0
        self._changes = defaultdict(list)
        self._configs = dict(market.configs)
        self._books = [name for name, config in market.configs.items() if "positions" in config]
        self._changing = [*self._books, *list(market.configs)[:3]]
        self._for_each(functools.partial(self._desk, Client.create))
        self._send(market.thin_periods(_FIRST_PERIODS)["columns"])

    def _for_each(self, call):
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(call, self._market.configs, self._market.configs.values()))

    def close(self):
        for each in (self._feed, self._reader, self._desk):
            each.close()

    def send_batch(self, *, is_alone):
        """Alone, it keeps to one process for as long as that answers, and asks no other for anything."""
        reply = self._send(self._market.columns(self._batch_size), may_move=not is_alone)
        if not is_alone:
            name, step = random.choice(list(reply["moved"].items()))
            assert self._reader(Client.get, name)["step"] >= step, "a process gave an old document"

    def _send(self, columns, **options):
        numbers = [self._numbers[symbol] for symbol in columns["symbol"]]
        self._sent.append(
            np.rec.fromarrays([numbers, columns["price"], columns["time"]], names=list(columns))
        )
        reply = self._feed(Client.ticks, columns, key=uuid.uuid4().hex, **options)
        assert (reply["refused"], reply["late"]) == ({}, {})
        self._acknowledged += 1
        return reply

    def send_change(self):
        name = self._chance.choice(self._changing)
        (is_trade, body), earliest = self._next_change(self._configs[name]), self._acknowledged
        self._desk(Client.post if is_trade else Client.update, name, body, key=uuid.uuid4().hex)
        places = range(earliest, len(self._sent) + 1)
        snapshot = self._desk(Client.snapshot, name)
        self._configs[name] = snapshot["config"]
        self._changes[name].append(
            _Change(is_trade, body, places, _seen(snapshot["step"], snapshot["state"]))
        )

    def _next_change(self, config):
        """None leaves the config as it is, and each shows in the state if it applies at the wrong tick."""
        chance = self._chance
        changes = [(False, {"level": chance.uniform(0.9, 0.99), "history": chance.randint(20, 40)})]
        if held := list(config.get("positions", ())):
            symbol, other = chance.choice(held), chance.choice(sorted(self._numbers.keys() - set(held)))
            changes += [
                (False, {"instruments": {symbol: {"multiplier": chance.uniform(1, 5)}}}),
                (False, {"rename": {symbol: other}}),
                (True, {"positions": {symbol: chance.randint(-900, 900)}}),
            ]
            if len(held) < min(len(self._numbers) - 1, 1000):
                changes.append((True, {"positions": {other: 100}}))
        return chance.choice(changes)

    def check(self):
        """Returns how many ticks and changes were acknowledged."""
        ticks = np.concatenate(self._sent)
        self._for_each(functools.partial(self._check_one, ticks))
        return len(ticks), sum(map(len, self._changes.values()))

    def _check_one(self, ticks, name, config):
        if name in self._changes:
            expected = self._with_changes(name)
            losses = expected.losses
        else:
            columns = self._columns(ticks, config.get("positions") or [config["symbol"]])
            expected = tickstep.replay(config, columns)
            losses = expected.trace["loss"][~np.isnan(expected.trace["loss"])]
        snapshot = self._reader(Client.snapshot, name)
        assert _seen(snapshot["step"], snapshot["state"]) == _seen(expected.step, expected.state), name
        assert snapshot["config"] == expected.config, name
        assert self._reader(Client.get, name)["estimate"] == expected.estimate, name
        kept = self._reader(Client.history, name)["loss"]
        assert kept == losses[-expected.config["history"] :].tolist(), name

    def _with_changes(self, name):
        """Each change must lie between two batches that were in flight around it."""
        run, place = Undisturbed(self._market.configs[name]), 0
        for change in self._changes[name]:
            for candidate in range(max(place, change.places.start), change.places.stop):
                run, place = self._through(run, place, candidate), candidate
                changed = run.take(change.body) if change.is_trade else run.change(change.body)
                if self._leads_to(changed, place, change.seen):
                    run = changed
                    break
            else:
                raise AssertionError(f"{name}: {change.body} did not apply whole between two batches")
        return self._through(run, place, len(self._sent))

    def _leads_to(self, run, place, seen):
        while run.step < seen[0] and place < len(self._sent):
            run, place = self._through(run, place, place + 1), place + 1
        return _seen(run.step, run.state) == seen

    def _through(self, run, start, end):
        if start == end:
            return run
        columns = self._columns(np.concatenate(self._sent[start:end]), run.symbols)
        return run.take({"columns": columns}) if columns["price"] else run

    def _columns(self, ticks, symbols):
        is_followed = np.zeros(len(self._numbers), bool)
        is_followed[[self._numbers[symbol] for symbol in symbols]] = True
        own = ticks[is_followed[ticks["symbol"]]]
        named = self._market.symbols[own["symbol"]]
        return {"symbol": named.tolist(), "price": own["price"].tolist(), "time": own["time"].tolist()}


def _seen(step, state):
    """As text, which tells -0.0 from 0.0, and hashed, since a large book's is ten megabytes."""
    return step, hashlib.sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()
