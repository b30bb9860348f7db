"""An order router's day on real volumes, with subscribers that sit through a minute of silence."""

import time

import numpy as np
import pandas as pd
import pytest

import tickstep
from tests.service.calling import Api

REBATES = {"A": 0.0, "B": 0.02, "C": 0.04, "D": 0.06}
CONFIG = {"kind": "allocator", "rebates": REBATES}


def test_live_feedback_reaches_subscribers_also_after_a_minute_of_silence(shared, server, name):
    api = Api([server], name).create(CONFIG)
    panel = pd.read_csv(shared / "data" / "volumes_banks.csv", index_col=0).to_numpy(float)
    panel = panel[panel[:, 0] > 0]
    volumes, others = panel[:, :1], panel[:, 1:]
    mixing = np.array([0.4, 0.6, 0.8, 0.2])
    hidden = [0.1, 0.2, 0.3, 0.2] * (
        (1 - mixing) * volumes + mixing * others * volumes.mean() / others.mean(0)
    )
    orders = [
        {"volume": volume, "available": dict(zip(REBATES, sizes, strict=True))}
        for (volume,), sizes in zip(volumes.tolist(), hidden.tolist(), strict=True)
    ]

    with api.events() as events, api.socket() as subscriber, api.socket() as router:

        def route(order):
            sent = router.ask("decide", data={"volume": order["volume"]})["sent"]
            filled = {pool: min(quantity, order["available"][pool]) for pool, quantity in sent.items()}
            return router.ask("data", data={"sent": sent, "filled": filled})

        def received(step):
            over_events = next(event["data"] for event in events if event["data"]["step"] == step)
            over_socket = next(update for update in iter(subscriber.receive, None) if update["step"] == step)
            return [over_events["estimate"], over_socket["estimate"]]

        subscriber.send("subscribe")
        for order in orders[:-1]:
            reply = route(order)
        assert received(len(orders) - 1) == [reply["estimate"]] * 2
        time.sleep(61)
        reply = route(orders[-1])
        assert received(len(orders)) == [reply["estimate"]] * 2

    replayed = tickstep.replay(CONFIG, orders).estimate
    assert reply["estimate"]["shares"] == pytest.approx(replayed["shares"], rel=1e-9)
    assert reply["estimate"]["saving"] == pytest.approx(replayed["saving"], rel=1e-9)
