"""create --positions, explain and update, and the alerts and units that commands print."""

import json
import subprocess

import numpy as np
import pytest

from tests.processes import TICKSTEP, environment

HOLDINGS = "Symbol,Qty,Mult,Currency\nIBM,100,,USD\nES=F,-2,5,USD\nSAP,50,,EUR\nCash,900,,USD\n"
LAST = {"IBM": 180.0, "ES=F": 500.0, "SAP": 200.0, "EURUSD": 1.25}


@pytest.fixture
def book(ask, name, server):
    made = ask("create", name, "--positions", "-", "--level", "0.95", stdin=HOLDINGS)
    assert made.status == 0, made.err
    walks = np.exp(np.random.default_rng(1).normal(0, 0.01, (60, len(LAST))).cumsum(0))
    ticks = [
        {"symbol": symbol, "price": last * float(move), "time": str(np.datetime64("2024-01-01") + day)}
        for day, moves in enumerate(walks / walks[-1])
        for (symbol, last), move in zip(LAST.items(), moves, strict=True)
    ]
    server.http.post(f"/v1/estimators/{name}/data", json=ticks).raise_for_status()
    return name


def test_create_says_what_it_took_and_makes_that_book(ask, name, document):
    flags = ["--limit", "500", "--timezone", "Europe/Berlin", "--horizon", "300", "--fx", "eur=USDEUR=X"]
    arguments = ["create", name, '{"instruments": {"SAP": {"like": "IBM"}}}', "--positions", "-", *flags]
    out = ask(*arguments, stdin=HOLDINGS).out
    for said in (
        "Took 3 positions",
        "Cash: cash",
        "(line 5)",
        '"USDEUR=X": the price of 1 USD in EUR',
        "over 5m",
    ):
        assert said in out
    config = document(name)["config"]
    assert config["positions"] == {"IBM": 100, "ES=F": -2, "SAP": 50}
    assert (config["limit"], config["timezone"], config["horizon"]) == (500, "Europe/Berlin", 300)
    assert config["fx"] == {"EUR": {"symbol": "USDEUR=X", "inverted": True}}
    assert config["instruments"]["ES=F"]["multiplier"] == 5
    assert {"currency": "EUR", "like": "IBM"}.items() <= config["instruments"]["SAP"].items()
    assert ask(*arguments, stdin=HOLDINGS).status == 0
    other = ask(*arguments, stdin=HOLDINGS.replace("100", "101"))
    assert (other.status, "post a trade" in other.err, document(name)["config"]) == (1, True, config)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([], 2, "--positions FILE"),
        (['{"kind": "var"}', "--limit", "5"], 2, "goes with --positions"),
        (["--positions", "-"], 1, "--quantity-column, one of: Amount"),
        (["--positions", "-", "--quantity-column", "Amount", "--fx", "JPY=X"], 1, "needs no rate"),
        (["--positions", "-", "--quantity-column", "Amount", "--timezone", "Berlin"], 1, "Europe/Berlin"),
    ],
)
def test_a_refused_create_makes_nothing(ask, name, document, arguments, status, cause):
    outcome = ask("create", name, *arguments, stdin="Symbol,Amount\nIBM,5")
    assert (outcome.status, cause in outcome.err, document(name)["status"]) == (status, True, 404)


def test_explain_prints_the_services_answer_and_changes_nothing(ask, book, server, document):
    before = document(book)
    flags = ["--trade", "IBM=1,000", "--shock", "ES=F=-10%", "--shock", "*=0.02"]
    question = {"positions": {"IBM": 1000}, "shocks": {"ES=F": -0.1, "*": 0.02}}
    answer = server.http.post(f"/v1/estimators/{book}/explain", json=question).json()
    assert json.loads(ask("explain", book, *flags, "--json").out) == answer
    out = ask("explain", book, *flags).out
    assert f"VaR {answer['var']:,.2f} USD, against {before['estimate']['var']:,.2f} USD now" in out
    assert f"would gain {1000 * 180 * 0.02 + 2 * 5 * 500 * 0.1 + 50 * 200 * 1.25 * 0.02:,.2f} USD" in out
    [row] = [line.split() for line in out.splitlines() if line.startswith("SAP")]
    assert row[1:5] == ["50", "200", "12,500.00", f"{answer['positions']['SAP']['var']:,.2f}"]
    assert document(book) == before
    for flag, value, cause in [
        ("--shock", "IBM=-10", "IBM=-10%"),
        ("--trade", "IBM", "IBM=150"),
        ("--trade", "IBM=nan", "IBM=150"),
        ("--trade", "GE=5", "backfill"),
    ]:
        outcome = ask("explain", book, flag, value)
        assert (outcome.status, cause in outcome.err) == (1, True)


def test_update_says_what_changed_and_the_alert_shows_everywhere(ask, book, document):
    version, var = document(book)["config_version"], document(book)["estimate"]["var"]
    updated = ask("update", book, '{"limit": 1, "rename": {"IBM": "I\\u001b[2J"}}')
    assert ("limit: none -> 1\n" in updated.out, "alert: over_limit" in updated.err) == (True, True)
    shown, listed = ask("show", book).out, ask("list", "--prefix", book).out
    for out in (updated.out, shown, listed):
        assert (f" {var:.2f} USD" in out, "over_limit" in out, "\x1b" in out) == (True, True, False)
    assert "\x1b" not in ask("explain", book).out
    before = document(book)
    assert before["alerts"][0]["detail"] in shown
    assert "cannot change" in ask("update", book, '{"horizon": 60}').err
    assert ask("update", book, '{"limit": 2}', "--config-version", version).status == 1
    assert document(book) == before


def test_watch_says_when_an_alert_is_raised_and_when_it_clears(ask, book, server):
    def lines_until(text):
        return list(iter(lambda: "" if text in (line := watch.stdout.readline()) else line, ""))

    command = ["timeout", "60", *TICKSTEP, "watch", book, "--url", server.url]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as watch:
        try:
            assert "(95% over 1d, in USD)" in watch.stdout.readline()
            ask("update", book, '{"limit": 1, "level": 0.9}')
            assert any("(90% over 1d, in USD)  alerts:" in line for line in lines_until("alert: over_limit"))
            ask("update", book, '{"limit": null}')
            assert any("cleared: over_limit" in line for line in watch.stdout)
        finally:
            watch.terminate()


def test_a_fraction_is_also_shown_as_a_percentage(ask, name, server, document):
    ask("create", name, '{"kind": "var", "input": "price"}')
    server.http.post(f"/v1/estimators/{name}/data", json={"columns": {"price": [100, 98, 101] * 20}})
    var = document(name)["estimate"]["var"]
    assert f"{var:.6g} ({100 * var:.3g}%)" in ask("show", name).out
