"""`forecast` inside the day: against a seasonal GARCH on real bars, and against the truth in a simulation."""

import numpy as np
import pandas as pd
from scipy import signal, stats

import tickstep
from benchmarks import var_peers as peers
from benchmarks.printing import print_table
from benchmarks.real_data import shared_folder

NEW_YORK = "America/New_York"
ZONES = dict.fromkeys(("SPY", "IBM", "EURUSD", "AAPL"), NEW_YORK) | {"FTSE": "Europe/London", "BTC": "UTC"}
FIRST_SCORED, REFIT_EVERY, FITTED_ON = 5000, 2500, 10_000
FEWEST_IN_SLOT = 1000

MINUTES = np.arange(390)
SHAPES = {
    "mild": 1 + 1.5 * np.exp(-MINUTES / 45) + 0.6 * np.exp(-MINUTES[::-1] / 40),
    "sharp": 1 + 3 * np.exp(-MINUTES / 8) + np.exp(-MINUTES / 60) + 1.2 * np.exp(-MINUTES[::-1] / 6),
}
LEARNING_DAYS, SCORED_DAYS, SEEDS = 60, 60, 10


def seasonal_garch(losses, slots):
    """GJR-GARCH(1,1)-t on losses divided by a factor for their time of day, after Engle and Sokalska."""
    from arch import arch_model

    slow = np.sqrt(pd.Series(losses**2).ewm(alpha=0.003).mean().shift().bfill().to_numpy())
    risks = {level: np.full(len(losses), np.nan) for level in peers.LEVELS}
    for first in range(FIRST_SCORED, len(losses), REFIT_EVERY):
        past, ahead = slice(max(first - FITTED_ON, 0), first), slice(first, first + REFIT_EVERY)
        squares = pd.Series((losses[past] / slow[past]) ** 2).groupby(slots[past])
        factors = np.sqrt(squares.mean()[squares.size() >= 20].reindex(slots).fillna(1).to_numpy())
        factors *= (losses[past] / factors[past]).std()  # the optimiser can diverge far from unit variance
        returns = -losses / factors
        fit = arch_model(returns[past], p=1, o=1, q=1, dist="t").fit(disp="off", show_warning=False)
        mean, omega, alpha, gamma, beta = fit.params.iloc[:5]
        shocks = returns[first - 1 : -1][:REFIT_EVERY] - mean
        news = omega + (alpha + gamma * (shocks < 0)) * shocks**2
        variances, _ = signal.lfilter([1], [1, -beta], news, zi=[beta * fit.conditional_volatility[-1] ** 2])
        for level, risk in risks.items():
            risk[ahead] = factors[ahead] * (np.quantile(-fit.std_resid, level) * np.sqrt(variances) - mean)
    return risks


def _forecast(data, level, **config):
    """The VaR in the document before each price but the first."""
    config |= {"kind": "var", "input": "price", "level": level}
    return np.asarray(tickstep.replay(config, data).trace["var"])[1:]


def _score(symbol, bars):
    """For each level, pinball loss over the peer's in three settings, and the worst slot's breach rate."""
    times, prices = pd.DatetimeIndex(bars["time"]), bars["close"].to_numpy()
    losses = 1 - prices[1:] / prices[:-1]
    local = times.tz_convert(ZONES[symbol])
    slots = (local.hour * 60 + local.minute).to_numpy()
    garch, scored = seasonal_garch(losses, slots[:-1]), slice(FIRST_SCORED, None)
    timed = pd.DataFrame({"price": prices}, index=times)
    for level in peers.LEVELS:
        risks = [
            _forecast(timed, level, timezone=ZONES[symbol]),
            _forecast(timed, level),
            _forecast({"price": prices}, level),
        ]
        *ours, theirs = (peers.pinball(losses[scored], var[scored], level) for var in (*risks, garch[level]))
        by_slot = pd.Series((losses > risks[0])[scored]).groupby(slots[1:][scored])
        worst = by_slot.mean()[by_slot.size() >= FEWEST_IN_SLOT].max()
        yield level, symbol, 1e6 * theirs, *(np.array(ours) / theirs), worst


def _print_bars(folder):
    bars = pd.read_csv(folder / "data" / "intraday_bars.csv.gz", parse_dates=["time"])
    scores = [row for symbol in ZONES for row in _score(symbol, bars[bars["symbol"] == symbol])]
    for level in peers.LEVELS:
        own = [row[1:] for row in scores if row[0] == level]
        rows = [
            [symbol, peer, *(f"{ratio:.3f}" for ratio in ratios), f"{worst:.2%}"]
            for symbol, peer, *ratios, worst in own
        ]
        medians = np.median([row[2:5] for row in own], axis=0)
        print_table(
            f"VaR at {level:.0%} on intraday bars: pinball loss over the seasonal GARCH's",
            [
                "series",
                "peer, × 10⁶",
                "with timezone",
                "no timezone",
                "no times",
                "most breached time of day",
            ],
            [*rows, ["median", "", *(f"{median:.3f}" for median in medians), ""]],
        )


def _simulated_ratios(shape, law, level, seed):
    """For each minute, the median of VaR over the true VaR. The first minute's loss spans the night."""
    random, days = np.random.default_rng(seed), LEARNING_DAYS + SCORED_DAYS
    shape = np.r_[np.sqrt(0.3 * np.sum(shape**2)), shape[1:]]
    of_day = np.exp(signal.lfilter([0.08], [1, -0.95], random.standard_normal(days)))
    scales = 3e-4 * np.outer(of_day, shape).ravel()
    prices = 100 * np.cumprod(1 - scales * law.rvs(len(scales), random_state=random))
    opens = pd.bdate_range("2021-01-04 09:31", periods=days, normalize=False).to_numpy()
    times = pd.DatetimeIndex(np.add.outer(opens, MINUTES.astype("m8[m]")).ravel()).tz_localize(NEW_YORK)
    var = _forecast(pd.DataFrame({"price": prices}, index=times), level, timezone=NEW_YORK)
    ratios = np.r_[np.nan, var] / (scales * law.ppf(level))
    return np.median(ratios.reshape(days, -1)[LEARNING_DAYS:], axis=0)


def _print_simulated():
    rows = []
    for name, shape in SHAPES.items():
        for noise, law in (("normal", stats.norm()), ("t₅", stats.t(5))):
            for level in peers.LEVELS:
                ratios = np.array([_simulated_ratios(shape, law, level, seed) for seed in range(SEEDS)])
                spans = (f"{part.min():.2f} to {part.max():.2f}" for part in (ratios[:, 1:], ratios[:, 0]))
                rows.append([name, noise, level, *spans])
    print_table(
        f"Median VaR over the truth after {LEARNING_DAYS} days of simulated one-minute bars, {SEEDS} seeds",
        ["open", "noise", "level", "minutes of the day", "the night"],
        rows,
    )


def main():
    if folder := shared_folder():
        _print_bars(folder)
    else:
        print("TICKSTEP_TEST_DATA is not set: leaving out the real intraday bars.")
    _print_simulated()


if __name__ == "__main__":
    main()
