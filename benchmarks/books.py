"""Books that trade, against their peers: `python -m benchmarks.books`. `books_speed` times them."""

import numpy as np
from scipy import stats

from benchmarks import books_speed
from benchmarks.books_peers import FIRST_SCORED, Peers
from benchmarks.books_trading import BOOKS, Book, evenings, quantities_of, simulated_closes, stock_closes
from benchmarks.printing import print_table
from benchmarks.var_peers import pinball
from tickstep.estimators.var import breaches

LEVEL = 0.99


def _three_places(numbers):
    return [f"{number:.3f}" for number in numbers]


def _share_error(shares, losses):
    return np.abs(losses - shares * losses.sum(axis=1, keepdims=True)).sum(axis=1).mean()


def scores(closes, peers, book, seed=0):
    """Each method's pinball loss over the best peer's, our rate of breaches, and our shares' error."""
    prices, quantities = closes.to_numpy(), quantities_of(book, closes, seed)
    values = quantities * prices[:-1]
    gross = np.abs(values).sum(axis=1)[FIRST_SCORED:]
    each = -(quantities * np.diff(prices, axis=0))[FIRST_SCORED:] / gross[:, None]
    var, shares = evenings(closes, quantities, LEVEL)
    errors = {
        method: pinball(each.sum(axis=1), said / gross, LEVEL)
        for method, said in ({"Tickstep": var} | peers.var(values, LEVEL)).items()
    }
    best = min(error for method, error in errors.items() if method != "Tickstep")
    return (
        {method: error / best for method, error in errors.items()},
        np.mean(each.sum(axis=1) > var / gross),
        _share_error(shares, each) / _share_error(peers.shares(values, 0.97), each),
    )


def against_peers(closes, market):
    peers = Peers(closes.pct_change().to_numpy()[1:])
    ratios, rates, errors = zip(*(scores(closes, peers, book) for book in BOOKS), strict=True)
    table = np.array([[*ratio.values(), error] for ratio, error in zip(ratios, errors, strict=True)])
    rows = [
        [book, *_three_places(row), f"{rate:.2%}"]
        for book, row, rate in zip(BOOKS, table, rates, strict=True)
    ]
    rows += [
        ["median", *_three_places(np.median(table, axis=0)), ""],
        ["worst", *_three_places(table.max(axis=0)), ""],
    ]
    print_table(
        f"Pinball loss at 99% over the best peer's, and the error of contributions over that of covariance "
        f"with decay 0.97, on {market}",
        ["book", *ratios[0], "contributions", "breaches"],
        rows,
    )


def e_value_passes(law, said, runs, losses=2500):
    """The share of runs in which it is above 10 at any loss, and at the last. `said` scales the truth."""
    random, var = np.random.default_rng(0), law.ppf(LEVEL)
    truth = np.array([var, law.expect(lb=var, conditional=True)])
    ever = last = 0
    for _ in range(runs):
        drawn = law.rvs(losses, random_state=random)
        trace = np.column_stack([drawn, np.tile(said * truth, (losses, 1))])
        # It rises only at a breach.
        peaks = (breaches.score(LEVEL, trace[: row + 1]) for row in np.flatnonzero(drawn > said * var))
        ever += any(peak["cvar_e_value"] > 10 for peak in peaks)
        last += breaches.score(LEVEL, trace)["cvar_e_value"] > 10
    return ever / runs, last / runs


def e_values():
    laws = {"normal": stats.norm(), "Student t, 5 degrees": stats.t(5), "Student t, 3 degrees": stats.t(3)}
    print_table(
        "Of 1,000 simulated runs of 2,500 losses, those in which cvar_e_value is above 10",
        ["losses", "forecasts", "at some loss", "at the last"],
        (
            [name, label, *(f"{share:.1%}" for share in e_value_passes(law, said, 1000))]
            for name, law in laws.items()
            for label, said in (("right", 1.0), ("30% too low", 0.7))
        ),
    )


def level_gaps(closes, method, changes):
    """For each change, how far VaR is from that of a book that always had the level, on every 250th day."""
    gaps = {change: [] for change in changes}
    for name in ("held", "long only", "momentum"):
        quantities = quantities_of(name, closes)
        levels = {level for change in changes for level in change}
        books = {level: Book(closes, quantities, level=level, method=method) for level in levels}
        for day in range(510, len(quantities), 250):
            for book in books.values():
                book.run_to(day)
            for (old, new), found in gaps.items():
                found.append(abs(books[old].var_after({"level": new}) / books[new].explain()["var"] - 1))
    return gaps


def level_changes(closes, market):
    changes = [(0.99, 0.95), (0.95, 0.99), (0.99, 0.975), (0.975, 0.99)]
    print_table(
        f"The gap between VaR after a change of level and that of a book that always had it, on {market}",
        ["method", "change", "median", "worst", "within 10%"],
        (
            [
                method,
                f"{old} to {new}",
                f"{np.median(gaps):.1%}",
                f"{max(gaps):.1%}",
                f"{np.mean(np.less(gaps, 0.1)):.0%}",
            ]
            for method in ("forecast", "stationary")
            for (old, new), gaps in level_gaps(closes, method, changes).items()
        ),
    )


def accuracy():
    closes, market = stock_closes()
    against_peers(closes, market)
    if "simulated" not in market:
        against_peers(simulated_closes(), "a simulated market")
    e_values()
    level_changes(closes, market)


if __name__ == "__main__":
    accuracy()
    books_speed.main()
