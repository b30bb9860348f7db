"""A simulated market of ticks, with a tracker for each symbol and some books over them."""

import numpy as np

OPENS_AT = 1_736_121_600_000  # 2025-01-06, in epoch milliseconds: far enough back for days of ticks
HORIZON = 60
BOOKS = (100,) * 20 + (1000,)


class Market:
    """The k-th symbol ticks in proportion to k^-0.9. `books` has the number of positions of each."""

    def __init__(self, symbols=2000, books=BOOKS, ticks_per_second=1000, seed=0, prefix=""):
        self._random = np.random.default_rng(seed)
        self._ticks_per_second = ticks_per_second
        self.symbols = np.array([f"{prefix}S{number:04}" for number in range(symbols)], object)
        shares = np.arange(1, symbols + 1) ** -0.9
        self._shares = shares / shares.sum()
        self._log_prices = np.log(self._random.uniform(20, 500, symbols))
        self.ticks_made = 0
        self.ticks_per_period = HORIZON * ticks_per_second
        tracker = {"kind": "var", "horizon": HORIZON}
        self.configs = {f"tracker-{symbol}": tracker | {"symbol": symbol} for symbol in self.symbols}
        for number, size in enumerate(books):
            held = self._random.choice(self.symbols, size, replace=False).tolist()
            quantities = (
                100 * self._random.integers(1, 20, size) * self._random.choice([1, 1, -1], size)
            ).tolist()
            self.configs[f"{prefix}book-{number}"] = tracker | {
                "positions": dict(zip(held, quantities, strict=True))
            }

    def columns(self, count):
        """The next ticks. Every symbol moves by about 0.1% in a period, however often it ticks."""
        which = self._random.choice(len(self.symbols), count, p=self._shares)
        return self._ticks(which, self._shares[which] * self.ticks_per_period, 1)

    def thin_periods(self, count):
        """A body with one tick for each symbol in each of the next periods, to age the market quickly."""
        which = np.tile(np.arange(len(self.symbols)), count)
        self.ticks_made += -self.ticks_made % self.ticks_per_period
        return {"columns": self._ticks(which, 1, self.ticks_per_period // len(self.symbols))}

    def _ticks(self, which, ticks_per_period, stride):
        count = len(which)
        moves = 0.001 * self._random.standard_t(5, count) / np.sqrt(ticks_per_period)
        order = np.argsort(which, kind="stable")
        walked = np.append(0, moves[order].cumsum())
        log_prices = np.empty(count)
        log_prices[order] = walked[1:] - walked[np.searchsorted(which[order], which[order])]
        log_prices += self._log_prices[which]
        self._log_prices += np.bincount(which, moves, len(self.symbols))
        times = OPENS_AT + (self.ticks_made + stride * np.arange(count)) * 1000 // self._ticks_per_second
        self.ticks_made += stride * count
        return {
            "symbol": self.symbols[which].tolist(),
            "price": np.exp(log_prices).round(4).tolist(),
            "time": times.tolist(),
        }

    def batches(self, size, count):
        """Bodies for `/v1/ticks`."""
        columns = self.columns(size * count)
        return [
            {"columns": {field: values[start : start + size] for field, values in columns.items()}}
            for start in range(0, size * count, size)
        ]


def rows_of(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
