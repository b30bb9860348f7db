"""Splits and dividends on real closes, and how many alerts clean real data raises."""

from collections import Counter

import numpy as np
import pandas as pd

import tickstep
from benchmarks.printing import print_table
from benchmarks.real_data import shared_folder
from tickstep.estimators.registry import runner_for
from tickstep.limits import Limits
from tickstep.offline.arrays import as_body
from tickstep.runtime.batches import select

PRICE = {"kind": "var", "input": "price"}
NOW_NS = 2 * 10**18


def alerts_raised(config, data, every=19):
    """Each alert that stands at one of the looks, as (code, symbol, since). An event outlasts 19 data."""
    runner, raised = runner_for({"kind": "var"} | config, Limits()), {}
    batch = runner.reader.read(as_body(data, runner.config, runner.estimator.forms)[0], NOW_NS)
    state = runner.layout.open(bytearray(runner.layout.start))
    for first in range(0, len(batch.times), every):
        runner.estimator.advance(state, select(batch, slice(first, first + every)))
        for alert in runner.estimator.alerts(state).listed:
            raised[alert["code"], alert["symbol"], alert["since"]] = None
    return list(raised)


def read_stocks(folder):
    table = pd.read_csv(folder / "data" / "stocks.csv.gz")
    return [
        {name: own[name].to_numpy() for name in ("close", "adjusted", "split", "dividend")}
        | {"time": own["date"].to_numpy().astype("M8[D]")}
        for _, own in table.groupby("symbol")
    ]


def error_of_raw_closes(stock):
    """The furthest that a loss from raw closes, splits and dividends is from that of the adjusted closes."""
    raw = {"price": stock["close"]} | {name: stock[name] for name in ("time", "split", "dividend")}
    adjusted = 1 - stock["adjusted"][1:] / stock["adjusted"][:-1]
    return np.abs(tickstep.replay(PRICE, raw).trace["loss"][1:] - adjusted).max()


def splits_suspected(stocks, lowest, highest):
    """For each split with a ratio from `lowest` up to `highest`, whether the closes alone gave it away."""
    found = []
    for stock in stocks:
        for row in np.flatnonzero((stock["split"] >= lowest) & (stock["split"] < highest)):
            run = tickstep.replay(
                PRICE, {"price": stock["close"][: row + 1], "time": stock["time"][: row + 1]}
            )
            raised = [(alert["code"], alert["since"][:10]) for alert in run.alerts]
            found.append(("suspected_split", str(stock["time"][row])) in raised)
    return found


def _print_splits(stocks):
    print(f"\nRaw closes give the adjusted losses to within {max(map(error_of_raw_closes, stocks)):.1e}.")
    rows = []
    for name, *bounds in (("2 for 1 or more", 2, np.inf), ("3 for 2", 1.4, 2), ("reverse", 0, 0.6)):
        found = splits_suspected(stocks, *bounds)
        rows.append([name, len(found), sum(found)])
    print_table("Splits that no tick told of", ["split", "in the data", "suspected"], rows)


def _book(ticks, symbols, horizon):
    """Over the time that all the symbols have data for."""
    ticks = ticks[ticks["symbol"].isin(symbols)].sort_values("time", kind="stable")
    days = ticks["time"].dt.normalize()
    spans = days.groupby(ticks["symbol"])
    shared_days = days.between(spans.min().max(), spans.max().min())
    return [({"positions": dict.fromkeys(symbols, 1), "horizon": horizon}, ticks[shared_days])]


def _print_false_alerts(folder, stocks):
    bars, trades = (pd.read_csv(folder / "data" / f"{name}.csv.gz") for name in ("intraday_bars", "trades"))
    bars, trades = bars.rename(columns={"close": "price"}), trades[["time", "symbol", "price"]].copy()
    for ticks in (bars, trades):
        ticks["time"] = pd.to_datetime(ticks["time"], format="ISO8601", utc=True)
    feeds = {
        "adjusted daily closes, by stock": [
            (PRICE, {"price": s["adjusted"], "time": s["time"]}) for s in stocks
        ],
        "intraday bars, by series": [({"symbol": name}, own) for name, own in bars.groupby("symbol")],
        "trades, by stock": [({"symbol": name}, own) for name, own in trades.groupby("symbol")],
        "trades, a book of both, 10 s": _book(trades, ["IBM", "AIG"], "10s"),
        "hourly book of SPY and IBM": _book(bars, ["SPY", "IBM"], "1h"),
        "hourly book of those, FTSE and EURUSD": _book(bars, ["SPY", "IBM", "FTSE", "EURUSD"], "1h"),
    }
    rows = []
    for name, runs in feeds.items():
        codes = Counter(code for run in runs for code, *_ in alerts_raised(*run, every=5))
        del codes["unpriced"]  # every book starts so
        alerts = ", ".join(f"{count} {code}" for code, count in codes.items()) or "none"
        rows.append([name, f"{sum(len(data['price']) for _, data in runs):,}", alerts])
    print_table("Alerts on clean real data", ["data", "prices", "alerts"], rows)


def main():
    if (folder := shared_folder()) is None:
        print("TICKSTEP_TEST_DATA is not set: leaving out splits and alerts on real data.")
        return
    stocks = read_stocks(folder)
    _print_splits(stocks)
    _print_false_alerts(folder, stocks)


if __name__ == "__main__":
    main()
