"""`forecast` against refitted GJR-GARCH and simpler peers, one day ahead."""

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500, wti

import tickstep
from benchmarks import var_peers as peers
from benchmarks.printing import print_table
from benchmarks.real_data import shared_folder


def _losses(prices):
    return -np.diff(np.log(prices.dropna().to_numpy()))


def _daily_series():
    if (folder := shared_folder()) is None:
        print("TICKSTEP_TEST_DATA is not set: using the S&P 500 series that arch ships.")
        return {"SP500": _losses(sp500.load()["Adj Close"])}
    prices = pd.read_csv(folder / "data" / "daily_prices.csv.gz", index_col="date")
    return {name: _losses(column) for name, column in prices.items()}


def _other_markets():
    held_long = {"NASDAQ": _losses(nasdaq.load()["Adj Close"]), "WTI": _losses(wti.load()["DCOILWTICO"])}
    return held_long | {f"{name}, short": -losses for name, losses in held_long.items()}


def _simulated(count=6000):
    """The first two are the peer's own model, so it should win there."""
    random = np.random.default_rng(2)
    series = {}
    for name, alpha, gamma in (("GARCH-t", 0.08, 0.0), ("GJR-GARCH-t", 0.02, 0.12)):
        variance, losses = 1.0, []
        for noise in random.standard_t(6, count) / np.sqrt(1.5):
            losses.append(loss := np.sqrt(variance) * noise)
            variance = 0.02 + (alpha + gamma * (loss > 0)) * loss**2 + 0.9 * variance
        series[name] = np.array(losses)
    log_volatility = np.convolve(random.normal(0, 0.1, count), 0.98 ** np.arange(count))[:count]
    series["stochastic volatility"] = np.exp(log_volatility) * random.standard_normal(count)
    return series | {"independent t₄": random.standard_t(4, count)}


def _tickstep(method):
    def risk(losses, level):
        trace = tickstep.replay({"kind": "var", "level": level, "method": method}, {"loss": losses}).trace
        return np.array([trace["var"], trace["cvar"]])

    return risk


METHODS = {
    "forecast": _tickstep("forecast"),
    "EWMA, filtered historical simulation": peers.filtered_ewma,
    "RiskMetrics": peers.riskmetrics,
    "historical simulation, 250 days": peers.historical_simulation,
    "river's P²": peers.river_quantile,
    "paper, gain 1": _tickstep("paper"),
}


def _scores(losses, risk, garch_risk, level):
    """Pinball loss over GJR-GARCH's, Fissler-Ziegel score less GJR-GARCH's, and the coverage p-value."""
    scored = slice(peers.FIRST_SCORED, None)
    losses, ours, theirs = losses[scored], risk[:, scored], garch_risk[:, scored]
    return (
        peers.pinball(losses, ours[0], level) / peers.pinball(losses, theirs[0], level),
        peers.fissler_ziegel(losses, *ours, level) - peers.fissler_ziegel(losses, *theirs, level),
        peers.coverage_p_values(losses > ours[0], level)[1],
    )


def _print_by_series(title, series, garch):
    rows = []
    for name, losses in series.items():
        rows.append([name])
        for level in peers.LEVELS:
            ratio, joint, p_value = _scores(
                losses, METHODS["forecast"](losses, level), garch[name][level], level
            )
            rows[-1] += [f"{ratio:.3f}", f"{joint:+.3f}", f"{p_value:.2f}"]
    header = [f"{score}, {level:.0%}" for level in peers.LEVELS for score in ("pinball", "joint", "p")]
    print_table(f"Forecast against GJR-GARCH: {title}", ["series", *header], rows)


def _print_by_method(series, garch):
    for level in peers.LEVELS:
        risks = {
            method: [risk(losses, level) for losses in series.values()] for method, risk in METHODS.items()
        }
        garch_risks = risks["GJR-GARCH"] = [garch[name][level] for name in series]
        rows = []
        for method, own in risks.items():
            scores = [_scores(*one, level) for one in zip(series.values(), own, garch_risks, strict=True)]
            ratios, joints, p_values = np.transpose(scores)
            joint = "" if np.isnan(joints).any() else f"{np.median(joints):+.3f}"
            rows.append(
                [method, f"{np.median(ratios):.3f}", f"{ratios.max():.3f}", joint, sum(p_values > 0.05)]
            )
        print_table(
            f"VaR at {level:.0%} on {len(series)} daily series, relative to GJR-GARCH",
            ["method", "median pinball", "worst pinball", "median joint", "pass coverage"],
            rows,
        )


def _print_trades(folder):
    rows = []
    for symbol, trades in pd.read_csv(folder / "data" / "trades.csv.gz").groupby("symbol"):
        for level in peers.LEVELS:
            run = tickstep.replay(
                {"kind": "var", "input": "price", "level": level}, {"price": trades["price"]}
            )
            losses, var = (run.trace[name][peers.FIRST_SCORED :] for name in ("loss", "var"))
            ratio = peers.pinball(losses, var, level) / peers.pinball(
                losses, np.quantile(losses, level), level
            )
            p_value = peers.coverage_p_values(losses > var, level)[1]
            shares = [f"{np.mean(losses == 0):.0%}", f"{np.mean(losses > var):.2%}"]
            rows.append([symbol, level, *shares, f"{ratio:.3f}", f"{p_value:.2f}"])
    print_table(
        "Forecast trade by trade; pinball loss is over that of the best constant VaR in hindsight",
        ["symbol", "level", "unchanged", "breached", "pinball", "p"],
        rows,
    )


def main():
    daily = _daily_series()
    groups = {"daily series": daily, "other markets": _other_markets(), "simulated losses": _simulated()}
    garch = {name: peers.gjr_garch(losses) for series in groups.values() for name, losses in series.items()}
    _print_by_method(daily, garch)
    for title, series in groups.items():
        _print_by_series(title, series, garch)
    if folder := shared_folder():
        _print_trades(folder)
