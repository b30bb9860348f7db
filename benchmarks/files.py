"""How fast files are read, beside pandas reading the same bytes into the same two columns."""

import gzip
import io
import time

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.printing import print_table
from tickstep.files.reader import read_table

COUNT = 5_000_000


def _written(write, **options):
    file = io.BytesIO()
    write(file, **options)
    return file.getvalue()


def _timed(action, content):
    wall, processor = time.perf_counter(), time.process_time()
    result = action(content)
    return result, time.perf_counter() - wall, time.process_time() - processor


def _pandas(date_format="ISO8601", **options):
    return lambda content: pd.read_csv(
        io.BytesIO(content), parse_dates=["time"], date_format=date_format, **options
    )


def _layouts(frame):
    clean = _written(frame.write_csv, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")
    yield "CSV", clean, _pandas()
    yield "CSV, gzipped", gzip.compress(clean, 1), _pandas(compression="gzip")
    day_first = "%d.%m.%Y %H:%M:%S"
    german = _written(frame.reverse().write_csv, separator=";", decimal_comma=True, datetime_format=day_first)
    yield "CSV, German, newest first", german, _pandas(day_first, sep=";", decimal=",")
    yield "JSON Lines", _written(frame.write_ndjson), None
    yield "Parquet", _written(frame.write_parquet), None


def main():
    prices = np.round(100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 1e-4, COUNT))), 2)
    times = np.datetime64("2024-01-01", "ms") + 1000 * np.arange(COUNT)
    rows = []
    for name, content, peer in _layouts(pl.DataFrame({"time": times, "price": prices})):
        table, wall, processor = _timed(read_table, content)
        assert np.array_equal(table.values["price", None], prices)
        assert np.array_equal(table.times, times.astype("datetime64[ns]").view(np.int64))
        ratio = f"{processor / _timed(peer, content)[2]:.2f}" if peer else ""
        rows.append([name, f"{len(content) / 1e6:.0f}", f"{wall:.1f}", f"{processor:.1f}", ratio])
    print_table(
        f"Reading {COUNT:,} simulated times and prices",
        ["file", "MB", "seconds", "CPU seconds", "CPU time over pandas's"],
        rows,
    )


if __name__ == "__main__":
    main()
