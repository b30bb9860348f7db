"""`tickstep simulate`, as CSV and into a real service."""

import io
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import tickstep
from tests.processes import wait_for
from tickstep.simulation.innovations import SOURCES, Ar1
from tickstep_client import Client


@pytest.fixture
def simulate(command):
    return lambda line, *more: command(f"simulate {line}", *more)


def table(text):
    return pd.read_csv(io.StringIO(text))


def create(server, name, config):
    server.http.put(f"/v1/estimators/{name}", json=config).raise_for_status()
    return lambda: server.http.get(f"/v1/estimators/{name}").json()


@pytest.mark.parametrize("source", SOURCES)
def test_csv_holds_the_sources_values_exactly(simulate, source):
    written = table(simulate(f"{source} -n 300 --seed 4"))
    assert list(written) == ["productivity" if source == "cir" else "loss"]
    assert np.array_equal(written, SOURCES[source]().open(seed=4)(300))


def test_file_of_several_batches_takes_the_parameters(simulate, tmp_path):
    simulate("ar1 --coefficient -0.5 --mean 7 -n 120000 --as pnl -o", tmp_path / "out.csv")
    written = table((tmp_path / "out.csv").read_text())
    assert np.array_equal(written[["pnl"]], Ar1(coefficient=-0.5, mean=7).open()(120_000))


def test_chain_is_read_from_the_command_line(simulate):
    values = table(simulate("markov --transitions 0,1;1,0 --values=-1,2 -n 10"))["loss"].to_numpy()
    assert (values[1:] * values[:-1] == -2).all()


def test_prices_move_by_one_per_cent(simulate):
    prices = table(simulate("iid --law exponential --scale 50 --as price -n 20000"))["price"]
    assert np.log(prices).diff().std() == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("source", ["halton", "markov", "ar1"])
def test_first_arm_wins_six_times_in_ten_and_the_others_five(simulate, source):
    rewards = table(simulate(f"{source} --as rewards --columns 3 -n 100000"))
    assert dict(rewards.mean()) == pytest.approx({"rewards.A": 0.6, "rewards.B": 0.5, "rewards.C": 0.5}, 0.04)


def test_pools_are_in_shortage(simulate):
    means = table(simulate("sobol --as available")).mean()
    assert means.filter(like="available.").sum() / means["volume"] == pytest.approx(0.8, rel=0.01)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("garch", "expected a source among iid, halton"),
        ("iid --speed 2", "iid has no --speed; it takes --law"),
        ("iid --degrees 3", "only the student law has degrees"),
        ("iid --law cauchy", "--law should be 'normal'"),
        ("ar1 --coefficient 1", "--coefficient should be less than 1"),
        ("ou --mean nan", "--mean should be a finite number"),
        ("ou --speed 5 --first-step 1", "the scheme blows up"),
        ("markov --transitions 0.5,0.4;0.5,0.5", "row 1 sums to 0.9"),
        ("markov --transitions 1,0;0,1", "groups that never meet"),
        ("markov --transitions 0.5,x;1,0", "--transitions should be a valid number"),
        ("markov --values 1,2", "3 states, but 2 values"),
        ("sobol --columns 7", "at most 6 coordinates"),
        ("cir --columns 2", "a single series"),
        ("iid --rate 0", "--rate: expected steps per second"),
        ("iid --as =1+1", "--as: expected a field's name"),
        ("iid --symbols A", "iid has no --symbols"),
        ("market", "--symbols: expected up to"),
        ("market --symbols A,B,A", "different names"),
        ("market --symbols A,=B1", "expected a name such as"),
        ("market --symbols A --law student", "market has no --law"),
        ("market --symbols A --forever", "needs --to"),
        ("market --symbols A -n 99999", "25,000 days at most"),
        ("iid --to desk", "--output is for CSV"),
    ],
)
def test_bad_option_names_its_cause_and_spares_the_file(simulate, tmp_path, line, cause):
    (file := tmp_path / "kept.csv").write_text("kept")
    assert cause in simulate(line, "-o", file)
    assert file.read_text() == "kept"


def test_unwritable_file_is_a_plain_error(simulate, tmp_path):
    assert "No such file or directory" in simulate("iid -o", tmp_path / "missing" / "out.csv")


@pytest.mark.parametrize(
    ("config", "form"),
    [
        ({"kind": "var", "method": "stationary"}, "loss"),
        ({"kind": "var", "input": "pnl"}, "pnl"),
        ({"kind": "var", "symbol": "SIM"}, "price"),
        ({"kind": "bandit", "arms": ["A", "B"]}, "rewards"),
        ({"kind": "allocator", "rebates": {"A": 0, "B": 0.02, "C": 0.04, "D": 0.06}}, "available"),
        ({"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}, "productivity"),
    ],
)
def test_stream_ends_where_a_replay_of_the_csv_does(simulate, server, name, config, form):
    document = create(server, name, config)
    assert "step 600" in simulate(f"ar1 -n 600 --to {name} --url {server.url}")
    expected = tickstep.replay(config, table(simulate(f"ar1 -n 600 --as {form}")))
    assert document()["estimate"] == expected.estimate


def test_quotes_imply_the_papers_correlation(simulate, server, name):
    option = {"spots": [90, 110], "volatilities": [0.2, 0.4], "rate": 0.03, "maturity": 2, "strike": 95}
    document = create(server, name, {"kind": "correlation", **option})
    simulate(f"iid -n 100 --to {name} --url {server.url}")
    assert document()["estimate"]["correlation"] == pytest.approx(-0.5, abs=0.055)


def test_book_gets_a_tick_per_symbol_and_a_word_on_its_horizon(simulate, server, name):
    document = create(server, name, {"kind": "var", "positions": {"X": 1, "Y": -2}, "horizon": 60})
    assert "one loss per 60 s" in simulate(f"iid -n 50 --to {name} --url {server.url}")
    assert document()["step"] == 100


def test_files_of_the_market_share_one_factor_whatever_their_symbols_and_lengths(simulate):
    closes = table(simulate("market --symbols ACME,BOLT,INDEX,EURUSD -n 3000")).set_index("date")
    days = pd.to_datetime(closes.index)
    assert days.equals(pd.bdate_range(end=days[-1], periods=3000))
    with_index = closes.pct_change().corr()["INDEX"]
    assert with_index[["ACME", "BOLT"]].between(0.3, 0.9).all()
    assert abs(with_index["EURUSD"]) < 0.1
    assert table(simulate("market --symbols BOLT"))["BOLT"].tolist() == closes["BOLT"][-1000:].tolist()


def test_live_ticks_of_the_market_go_on_from_a_books_last_prices(simulate, server, name):
    foreign = {
        "currency": "USD",
        "instruments": {"Y": {"currency": "EUR"}},
        "fx": {"EUR": {"symbol": "EURUSD"}},
    }
    with Client(server.url) as client:
        client.create(name, {"kind": "var", "positions": {"X": 1, "Y": 1}, "horizon": "1d", **foreign})
        closes = table(simulate("market --symbols X,Y,EURUSD -n 50")).set_index("date")
        before = client.post(name, closes.assign(X=3 * closes["X"]))["step"]
        value = client.explain(name)["value"]
        simulate(f"market -n 5 --to {name} --url {server.url}")
        after = client.explain(name)
    assert after["step"] == before + 15
    assert 0 < abs(after["value"] / value - 1) < 0.01


def test_wrong_estimator_or_field_posts_nothing(simulate, server, name):
    assert name in simulate(f"iid --to {name} --url {server.url}")
    document = create(server, name, {"kind": "var"})
    assert "takes loss, not price" in simulate(f"iid --as price --to {name} --url {server.url}")
    assert document()["step"] == 0


def test_endless_stream_ends_on_ctrl_c_with_the_estimate(simulate, server, name):
    document = create(server, name, {"kind": "var"})

    def interrupt():
        try:
            wait_for(lambda: document()["step"] > 30)
        finally:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    # Ctrl-C's handler on another signal, since a test run in the background ignores SIGINT.
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with ThreadPoolExecutor() as pool:
        pool.submit(interrupt)
        output = simulate(f"ou --forever --rate 200 --to {name} --url {server.url}")
    signal.signal(signal.SIGUSR1, previous)
    assert output.startswith(f"{name}  step ")
    assert "cvar" in output


def test_kind_that_only_the_service_has_names_the_flag(simulate, server, monkeypatch):
    monkeypatch.setattr(Client, "get", lambda *_: {"config": {"kind": "theirs"}})
    assert simulate(f"iid --to any --url {server.url}").endswith("name its datum's field with --as")
