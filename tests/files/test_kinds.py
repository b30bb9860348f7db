"""Each kind's data, found by its datum's fields."""

import json

import numpy as np
import polars as pl
import pytest

from tests.files.writing import parquet, read
from tickstep import replay
from tickstep.estimators.registry import kinds, runner_for
from tickstep.files.wanted import wanted_by
from tickstep.limits import Limits
from tickstep.problems import Invalid

ALLOCATOR = {"kind": "allocator", "rebates": {"A": 0.1, "B": 0.2}}
BANDIT = {"kind": "bandit", "arms": ["carry", "1"]}
BOOK = {"kind": "var", "positions": {"IBM": 1, "AIG": -2}, "horizon": 60}
CORRELATION = kinds()["correlation"].examples[0].config
EXAMPLES = [example for kind in kinds().values() for example in kind.examples]
T = "2024-01-31/P1D"


def table_for(config, content, **answers):
    return read(content, wanted_by(runner_for(config, Limits())), **answers)


def data(config, content, **answers):
    """As a list of data, whichever shape the body has."""
    body = table_for(config, content, **answers).body(slice(None))
    if isinstance(body, list):
        return body

    def cell(column, row):
        if isinstance(column, dict):
            return {name: cell(each, row) for name, each in column.items()}
        return (column.astype(str) if column.dtype.kind == "M" else column).tolist()[row]

    return [cell(body["columns"], row) for row in range(len(table_for(config, content, **answers)))]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.config["kind"])
def test_a_kinds_own_examples_are_read_from_every_format(example):
    untimed = [{field: value for field, value in datum.items() if field != "time"} for datum in example.data]
    lines = "\n".join(map(json.dumps, untimed))
    for content in (lines, parquet(pl.read_ndjson(lines.encode()))):
        assert data(example.config, content) == untimed
    body = table_for(example.config, lines).body(slice(None))
    assert replay(example.config, body).estimate == replay(example.config, untimed).estimate


@pytest.mark.parametrize(
    ("config", "content", "expected"),
    [
        ({"kind": "var"}, "close,Loss\n7,0.5", [{"loss": 0.5}]),
        ({"kind": "var"}, "0.5\n-1", [{"loss": 0.5}, {"loss": -1}]),
        ({"kind": "var"}, "desk,loss\nfx,1\nTotal,1", [{"loss": 1}]),
        ({"kind": "var", "input": "pnl"}, "desk,P&L (USD)\nfx,(5)", [{"pnl": -5}]),
        (ALLOCATOR, "volume,A,B\n9,1,2", [{"volume": 9, "available": {"A": 1, "B": 2}}]),
        (
            ALLOCATOR,
            "Volume;Available a;Available b;Price\n9;1;;2,5\n8;;;",
            [{"volume": 9, "available": {"A": 1}, "price": 2.5}, {"volume": 8, "available": {}}],
        ),
        (
            ALLOCATOR,
            "sent_A,sent_B,A filled,B filled\n1,2,0,2",
            [{"sent": {"A": 1, "B": 2}, "filled": {"A": 0, "B": 2}}],
        ),
        (ALLOCATOR, "sent.A,filled.A\n1,", [{"sent": {"A": 1}, "filled": {}}]),
        (BANDIT, "arm,reward\nCarry,1\n1,0", [{"arm": "carry", "reward": 1}, {"arm": "1", "reward": 0}]),
        (BANDIT, "date,carry,1\n2024-01-31,1,0", [{"time": T, "rewards": {"carry": 1, "1": 0}}]),
        (BANDIT, "reward_carry,reward_1,draw\n1,0,.5", [{"rewards": {"carry": 1, "1": 0}, "draw": 0.5}]),
        (BOOK, "ticker,size,last\nibm,5,1\nKO,5,2", [{"symbol": "IBM", "price": 1}]),
        (
            BOOK,
            "date,IBM,KO,AIG\n2024-01-31,1,2,3\n2024-01-31,,2,4",
            [
                {"time": T, "symbol": name, "price": price}
                for name, price in (("AIG", 3), ("IBM", 1), ("AIG", 4))
            ],
        ),
        (
            BOOK,
            "symbol,price,positions.IBM,positions.AIG\nIBM,1,,\n,,5,\nAIG,2,,",
            [{"symbol": "IBM", "price": 1}, {"positions": {"IBM": 5}}, {"symbol": "AIG", "price": 2}],
        ),
        ({"kind": "var", "symbol": "KO"}, "IBM,KO\n1,2", [{"symbol": "KO", "price": 2}]),
        ({"kind": "var", "symbol": "KO"}, "close\n2", [{"price": 2}]),
        ({"kind": "capacity", "alpha": 0.8, "beta": 0.7, "cost": 0.5}, "output\n2", [{"productivity": 2}]),
        (CORRELATION, "price,spot1,spot2\n30,99,98\n31,,", [{"price": 30, "spots": [99, 98]}, {"price": 31}]),
    ],
)
def test_columns_become_data(config, content, expected):
    assert data(config, content) == expected


def test_a_symbol_is_one_however_its_letters_are_encoded_and_others_are_named():
    assert len(read("symbol,price\nNestlé,1\nNestle\u0301,2\nＮestlé,3")) == 3
    assert table_for(BOOK, "symbol,price\nIBM,1\nKO,2").notes[-1] == 'Skipped 1 row: 1 of "KO" (line 3).'


def test_flags_name_the_volume_and_the_symbol():
    assert data(ALLOCATOR, "X,A,B\n9,1,2", column="X") == [{"volume": 9, "available": {"A": 1, "B": 2}}]
    follower = {"kind": "var", "symbol": "SPX"}
    assert data(follower, "symbol,price\n^GSPC,1", symbol="^GSPC") == [{"symbol": "SPX", "price": 1}]


@pytest.mark.parametrize(
    ("config", "content", "message"),
    [
        ({"kind": "var"}, "date,close\n2024-01-31,1", "no column is plainly the loss"),
        ({"kind": "var"}, "pnl\n1", "no column is plainly the loss"),
        ({"kind": "var", "symbol": "KO"}, "symbol,price\nIBM,1", 'follows "KO", but the file has "IBM"'),
        (BOOK, "date,close\n2024-01-31,1", 'expected the columns "price" and "symbol"'),
        (ALLOCATOR, "volume,available.A,available.Z\n1,2,3", '"available.Z" names none of "A", "B"'),
        (ALLOCATOR, "volume,available_A,available_Z\n1,2,3", '"available_Z" names none of "A", "B"'),
        (BANDIT, "date,close\n2024-01-31,1", 'expected the columns "arm" and "reward"; or "rewards.carry"'),
        (CORRELATION, "price,spot1,spot2\n30,99,\n31,1,1", 'line 2: expected a number in "spot2"'),
        (CORRELATION, "price,spot1\n30,99", "spots needs the columns"),
    ],
)
def test_data_of_another_sort_is_refused(config, content, message):
    with pytest.raises(Invalid, match=message):
        table_for(config, content)


def test_a_datum_knows_its_line_after_sorting():
    table = table_for(BOOK, "time,symbol,price\n2024-01-02,IBM,1\n2024-01-03,IBM,1\n\n2024-01-01 09:30,AIG,1")
    assert table.place(0) == "line 5 (2024-01-01T09:30)"
    assert np.array_equal(table.lines, [5, 2, 3])
