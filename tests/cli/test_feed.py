import json

import numpy as np
import pandas as pd
import pytest

from tests.files.writing import CLOSES, ROWS, text
from tickstep import replay
from tickstep.estimators.registry import kinds
from tickstep.files import posts
from tickstep_client import Client, Unreachable

TRACKER = {"kind": "var", "input": "price"}


@pytest.fixture
def small_posts(monkeypatch):
    """20 prices to a post."""
    monkeypatch.setattr(posts, "_VALUES_PER_POST", 40)


def test_a_new_name_becomes_a_tracker(ask, write, name, document):
    fed = ask("feed", name, write(text("Day,Last", rows=ROWS[::-1])))
    estimate = replay(TRACKER, {"price": CLOSES}).estimate
    assert document(name)["estimate"] == estimate
    assert fed.out.startswith(f"{name}  step 60  var {estimate['var']:.6g}  cvar")
    for said in ('price from "Last"', "newest first", "Skipped 0 rows", "60/60"):
        assert said in fed.err


@pytest.mark.parametrize("order", [1, -1])
def test_a_file_counts_once_however_it_grows_or_moves(ask, write, name, document, order):
    for count, path in ((35, "a.csv"), (35, "a.csv"), (35, "b.csv"), (50, "a.csv"), (60, "other/c.csv")):
        assert f"step {count} " in ask("feed", name, write(text(rows=ROWS[:count][::order]), path)).out
    assert document(name)["estimate"] == replay(TRACKER, {"price": CLOSES}).estimate


def test_another_file_of_the_same_name_is_fed_whole(ask, write, name):
    ask("create", name, '{"kind": "var"}')
    ask("feed", name, write("loss\n0\n1\n2"))
    assert "step 7 " in ask("feed", name, write("loss\n0\n5\n6\n7")).out


def test_an_edited_file_is_neither_skipped_nor_counted_again_unasked(ask, write, name, document):
    ask("create", name, '{"kind": "var"}')
    ask("feed", name, write(text("date,loss")))
    edited = write(text("date,loss", rows=[*ROWS[:-1], (ROWS[-1][0], 1)]))
    refused = ask("feed", name, edited)
    assert (refused.status, document(name)["step"]) == (1, 60)
    assert "Nothing was fed" in refused.err
    fed = ask("feed", name, edited, "--different")
    assert "step 120 " in fed.out
    assert "59 are older than the end of another file" in fed.err


def test_prices_older_than_the_trackers_are_reported(ask, write, name):
    ask("feed", name, write(text(rows=ROWS[30:])))
    assert "30 were older" in ask("feed", name, write(text(rows=ROWS[:30])), "--different").err


def test_prices_rescaled_by_a_split_invent_no_loss(ask, write, name, document):
    ask("feed", name, write(text(rows=ROWS[:59])))
    before = document(name)
    refused = ask("feed", name, write(text(rows=[(day, price / 4) for day, price in ROWS])))
    assert (refused.status, document(name)) == (1, before)
    for said in (f"ran to {ROWS[58][0]}", "59 of these 60", "line 2 ", "new name", "--different"):
        assert said in refused.err


def test_a_book_takes_a_file_for_each_symbol(ask, write, name):
    ask("create", name, '{"kind": "var", "positions": {"A": 1, "B": 2, "C": 1, "D": 1}, "horizon": 60}')
    assert "step 60 " in ask("feed", name, write(text("date,A"))).out
    assert "step 240 " in ask("feed", name, write(text("date,B,C,D", "{d},{p},{p},{p}"))).out


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), Unreachable("no answer")])
def test_an_interrupted_feed_goes_on(ask, write, name, document, small_posts, monkeypatch, failure):
    path, post = write(text()), Client.post

    def lose_the_second_reply(client, *arguments, **options):
        receipt = post(client, *arguments, **options)
        if options["offset"]:
            raise failure
        return receipt

    with monkeypatch.context() as patch:
        patch.setattr(Client, "post", lose_the_second_reply)
        stopped = ask("feed", name, path)
    assert stopped.status != 0
    assert "At least 20 of 60 data are in" in stopped.err
    assert "Fed 20 data; 40 had been fed before" in ask("feed", name, path).err
    assert document(name)["estimate"] == replay(TRACKER, {"price": CLOSES}).estimate


@pytest.mark.parametrize("fed_before", [0, 10])
def test_a_bad_row_in_a_later_post_feeds_nothing(ask, write, name, document, small_posts, fed_before):
    if fed_before:
        ask("feed", name, write(text(rows=ROWS[:fed_before])))
    before = document(name)
    refused = ask("feed", name, write(text(rows=[*ROWS[:55], (ROWS[55][0], -1), *ROWS[56:]])))
    assert f"line 57 ({ROWS[55][0]}): price is -1" in refused.err
    assert (refused.status, document(name)) == (1, before)
    assert "step 60 " in ask("feed", name, write(text())).out


def test_a_refusal_partway_says_how_much_went_in(ask, write, name, small_posts, monkeypatch):
    monkeypatch.setenv("TICKSTEP_MAX_NUMBER", "1e40")  # so that only the service objects
    refused = ask("feed", name, write(text(rows=[*ROWS[:45], (ROWS[45][0], 1e35)])))
    assert "line 47" in refused.err
    assert "The first 40 of 46 data, up to line 41" in refused.err


def test_posts_shrink_to_the_services_limits(ask, write, name, monkeypatch):
    monkeypatch.setattr(posts, "_VALUES_PER_POST", 10**7)
    ask("create", name, '{"kind": "var"}')
    assert "step 500,001 " in ask("feed", name, write("loss" + "\n1" * 500_001)).out


def test_an_unclear_file_names_the_flag_and_creates_nothing(ask, write, name, document, monkeypatch):
    path = write('date,bid,"[red]ask\x1b[2J"\n01/02/2024,1,2')
    refused = ask("feed", name, path)
    assert "--column, one of: bid, " in refused.err
    assert "[red]ask" in refused.err
    assert "\x1b" not in refused.err
    assert "--dates, one of: day-first, month-first" in ask("feed", name, path, "--column", "BID").err
    assert document(name)["status"] == 404
    monkeypatch.setenv("TICKSTEP_DATES", "day-first")
    assert "step 1 " in ask("feed", name, path, "--column", "bid").out


@pytest.mark.parametrize("kind", kinds().values(), ids=kinds())
def test_every_kind_is_fed(ask, name, document, kind):
    config, data = kind.examples[0][:2]
    ask("create", name, json.dumps(config))
    assert ask("feed", name, "-", stdin="\n".join(map(json.dumps, data))).status == 0
    assert (document(name)["step"], document(name)["estimate"]) == (len(data), replay(config, data).estimate)


def test_times_before_1973_arrive_as_they_are(ask, write, name, server):
    ask("feed", name, write("date,close\n1962-01-02,1\n1971-01-04,2\n1990-01-02,3"))
    times = server.http.get(f"/v1/estimators/{name}/history").json()["columns"]["time"]
    assert [time[:10] for time in times] == ["1971-01-04", "1990-01-02"]


def test_a_negative_price_names_its_line_and_a_remedy_that_works(ask, shared, name):
    path = shared / "data" / "wti_2019_2020.csv"
    lines = path.read_text().splitlines()
    refused = ask("feed", name, path)
    assert f"line {lines.index('2020-04-20,-36.98') + 1} (2020-04-20): price is -36.98" in refused.err
    config = refused.err.partition(f"tickstep create {name} '")[2].partition("'")[0]
    assert ask("create", name, config).status == 0
    assert f"step {len(lines) - 1} " in ask("feed", name, path).out


def test_real_trades_feed_a_book(ask, shared, name, server):
    path = shared / "data" / "trades.csv.gz"
    ask("create", name, '{"kind": "var", "positions": {"IBM": 100, "AIG": -380}, "horizon": 60}')
    assert "step 76,723 " in ask("feed", name, path).out
    trades = pd.read_csv(path, parse_dates=["time"], date_format="ISO8601")
    prices = trades.pivot_table("price", "time", "symbol", aggfunc="last")
    closes = prices.resample("60s").last().dropna(how="all").ffill().dropna()[:-1]
    losses = server.http.get(f"/v1/estimators/{name}/history").json()["columns"]["loss"]
    np.testing.assert_allclose(losses, -(100 * closes.IBM - 380 * closes.AIG).diff()[1:], atol=1e-8)


def test_history_that_comes_after_a_live_price_is_a_failure_with_a_remedy(ask, write, name, server):
    with Client(server.url) as client:
        client.create(name, TRACKER)
        client.post(name, {"price": 1})
    fed = ask("feed", name, write(text("Day,Last")))
    assert fed.status == 1
    assert "Fed 0 data" in fed.err
    assert "to a new name" in fed.err
