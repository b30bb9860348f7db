"""What only a real service can show of a book."""

import pytest

from tests.estimators.var.books import HELD, bars, market

CONFIG = {"kind": "var", "horizon": "1d", "currency": "USD"}


@pytest.fixture
def path(server, name):
    yield f"/v1/estimators/{name}"
    for each in (name, f"{name}-copy"):
        server.http.delete(f"/v1/estimators/{each}")


@pytest.mark.parametrize(
    ("route", "body", "advice"),
    [
        ("explain", {"positions": {"A": 0, "NEW": 5}}, "Add it with quantity 0"),
        ("explain", {"shocks": {"NEW": -0.1}}, "backfill"),
        ("explain", {"positions": {"UNPRICED": 5}}, "backfill"),
        ("data", {"positions": {"NEW": 5}, "instruments": {"NEW": {"currency": "EUR"}}}, '"fx": {"EUR"'),
        ("data", {"positions": {"NEW": 5}, "instruments": {"NEW": {"like": "NONE"}}}, "Add that one"),
        ("data", {"positions": {"A": 5}, "instruments": {"A": {"multiplier": 2}}}, "PATCH"),
        ("data", {"positions": {f"S{n}": 1 for n in range(997)}}, "(TICKSTEP_MAX_NAMES). Drop some"),
    ],
)
def test_an_error_says_what_to_do_and_changes_nothing(server, path, route, body, advice):
    server.http.put(path, json=CONFIG | {"positions": HELD | {"UNPRICED": 0}}).raise_for_status()
    server.http.post(f"{path}/data", json=bars(market(30)[list(HELD)])).raise_for_status()
    before = server.http.get(f"{path}/snapshot?history=true").json()
    sound = [{"symbol": "A", "price": 99, "time": "2016-01-04"}, {"positions": {"B": 1}}]
    refused = server.http.post(f"{path}/{route}", json=[*sound, body] if route == "data" else body)
    assert refused.status_code == 422
    assert advice in refused.json()["detail"]
    assert server.http.get(f"{path}/snapshot?history=true").json() == before


def test_a_question_changes_nothing_and_foretells_the_trade(server, path):
    server.http.put(path, json=CONFIG | {"positions": HELD}).raise_for_status()
    server.http.post(f"{path}/data", json=bars(market()[list(HELD)])).raise_for_status()
    before, trade = server.http.get(f"{path}/snapshot").json(), {"positions": {"C": -200}}
    foretold = server.http.post(f"{path}/explain", json=trade).json()
    assert server.http.get(f"{path}/snapshot").json() == before
    server.http.post(f"{path}/data", json=trade).raise_for_status()
    assert server.http.get(f"{path}/explain").json() == foretold | {"step": before["step"] + 1}


def test_the_largest_books_snapshot_restores_under_the_default_limits(server, path):
    symbols, rates = ([f"{prefix}{number}".ljust(64, "株") for number in range(1000)] for prefix in "SR")
    config = CONFIG | {
        "history": 100_000,
        "positions": dict.fromkeys(symbols, 1 / 3),
        "fx": {rate: {"symbol": rate} for rate in rates},
        "instruments": {
            symbol: {"currency": rate, "multiplier": 1 / 3, "like": rate}
            for symbol, rate in zip(symbols, rates, strict=True)
        },
    }
    assert server.http.put(path, json=config).json()["config"]["periods"] == 500
    for closes in market(3).itertuples():
        ticks = {
            "symbol": symbols + rates,
            "price": [closes.A] * 2000,
            "time": [f"{closes.Index:%F}/P1D"] * 2000,
        }
        server.http.post(f"{path}/data", json={"columns": ticks}).raise_for_status()
    snapshot = server.http.get(f"{path}/snapshot?history=true").content
    assert len(snapshot) > 8 * 10**6
    assert server.http.put(f"{path}-copy/snapshot", content=snapshot).status_code == 201
    assert server.http.get(f"{path}-copy/explain").json() == server.http.get(f"{path}/explain").json()
