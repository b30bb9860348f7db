"""`tickstep.replay` takes arrays and frames, and gives the bits of the service for every kind."""

import json
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.contract.test_contract import Remote, as_columns, data_of, every_case
from tests.offline.dated import DATED
from tickstep import replay

PRICES = {"kind": "var", "input": "price", "horizon": 60}
OPTION = {"spots": [100, 100], "volatilities": [0.3, 0.3], "rate": 0.1, "maturity": 1, "strike": 100}
CORRELATION = {"kind": "correlation", **OPTION}


def flat(datum):
    """As a frame's row: `available.A`, `spots.0`."""
    row = {}
    for field, value in datum.items():
        parts = (
            value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        )
        row |= {f"{field}.{key}": part for key, part in parts} or {field: value}
    return row


def frameable(case):
    """In a frame a gap is a pool left out, so a frame cannot say that one did not answer."""
    return [
        datum
        for datum in data_of(case)
        if None not in [part for name, part in flat(datum).items() if "." in name]
    ]


def arrays(columns):
    return {key: arrays(leaf) if isinstance(leaf, dict) else np.array(leaf) for key, leaf in columns.items()}


def bits(result):
    trace = json.dumps(result.trace, default=np.ndarray.tolist).replace("NaN", "null")
    return json.dumps([result.step, result.estimate, result.state, json.loads(trace)], sort_keys=True)


def served_bits(remote, data):
    reply = remote.take(data, trace=True)
    parts = [reply["step"], reply["estimate"], remote.get("/snapshot")["state"], reply["trace"]]
    return json.dumps(parts, sort_keys=True)


@every_case
def test_frames_with_gaps_and_nested_cells_give_the_bits_of_the_service(server, name, case):
    data = frameable(case)
    expected, rows = served_bits(Remote(server, name, case.config), data), [flat(datum) for datum in data]
    for records in (rows, data):
        assert bits(replay(case.config, pd.DataFrame(records))) == expected
        assert bits(replay(case.config, pl.DataFrame(records, infer_schema_length=None))) == expected


@every_case
def test_arrays_and_full_frames_give_the_bits_of_the_service(server, name, case):
    every = frameable(case)
    [(fields, _)] = Counter(frozenset(flat(datum)) for datum in every).most_common(1)
    data = [datum for datum in every if flat(datum).keys() == fields]
    assert len(data) > 10
    expected, rows = served_bits(Remote(server, name, case.config), data), [flat(datum) for datum in data]
    for given in (arrays(as_columns(data)), pd.DataFrame(rows), pl.DataFrame(rows)):
        assert bits(replay(case.config, given)) == expected


def test_a_datum_of_one_number_may_be_any_single_sequence():
    losses = np.random.default_rng(1).normal(size=200).astype(np.float32)
    expected = bits(replay({"kind": "var"}, [{"loss": loss} for loss in losses.tolist()]))
    strided = np.repeat(losses, 2)[::2]
    for given in (losses, strided, list(losses), tuple(losses), pd.Series(losses), pl.Series(losses)):
        assert bits(replay({"kind": "var"}, given)) == expected


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_times_come_from_an_index_or_a_column_in_any_zone(zone):
    times = pd.date_range("2024-03-01 09:30", periods=300, freq="25s", tz=zone, unit="ns")
    prices = 100 + np.random.default_rng(2).normal(size=300)
    texts = [time.isoformat() for time in times]
    expected = bits(replay(PRICES, {"time": texts, "price": prices}))
    frame = pl.DataFrame({"time": times.to_pydatetime().tolist(), "price": prices})
    indexed = pd.DataFrame({"price": prices}, index=times)
    for given in (indexed, indexed["price"], indexed.reset_index(names="time"), frame):
        assert bits(replay(PRICES, given)) == expected
    for with_gaps in (indexed.assign(symbol=None), frame.with_columns(symbol=None)):
        assert bits(replay(PRICES, with_gaps)) == expected


@pytest.mark.parametrize("shape", DATED)
def test_dates_are_kept_however_pandas_holds_them(shape):
    config = PRICES | {"horizon": 86_400}
    # Only in a frame does a date say that its day is over.
    days = [f"2024-03-0{day}{'' if shape == 'date list' else '/P1D'}" for day in (1, 2, 3)]
    assert replay(config, DATED[shape]).state == replay(config, {"time": days, "price": [1, 2, 4]}).state


def test_a_config_may_hold_tuples_and_numpy_values():
    loose = CORRELATION | {"spots": np.array([100, 100]), "volatilities": (0.3, 0.3), "strike": np.int64(100)}
    assert bits(replay(loose, [30.75])) == bits(replay(CORRELATION, [30.75]))


@pytest.mark.parametrize(
    ("config", "data", "message"),
    [
        ({"kind": "var"}, np.array([0.1, np.nan]), "row 1: loss: .*NaN"),
        ({"kind": "var"}, np.ma.array([0.1, 0.2], mask=[False, True]), "row 1: loss: .*null"),
        ({"kind": "var"}, pd.DataFrame({"loss": [0.1, None]}), "row 1: loss: missing"),
        ({"kind": "var"}, pl.DataFrame({"loss": [0.1, None]}), "row 1: loss: missing"),
        ({"kind": "var"}, pd.DataFrame({"los": [0.1]}), "row 0: los: unknown field"),
        ({"kind": "var"}, pd.DataFrame([[1, 2]], columns=["loss", "loss"]), "two columns of the same name"),
        ({"kind": "var"}, pd.Series([1.0], name="PnL"), 'named "PnL".*"input": "pnl"'),
        ({"kind": "var"}, pl.Series("price", [1.0]), 'named "price".*"input": "price"'),
        ({"kind": "var", "input": "pnl"}, pd.Series([1.0], name="loss"), 'named "loss"'),
        ({"kind": "var"}, {"columns": {"loss": [1]}, "time": [5]}, "time: unknown field beside columns"),
        (
            CORRELATION,
            {"price": DATED["dict"]["price"], "spots.0": DATED["dict"]["price"][::-1]},
            "different times",
        ),
        ({"kind": "var"}, np.ones((3, 2)), "row 0: loss: .*a list"),
        ({"kind": "var"}, 0.5, "loss: expected a list"),
        ({"kind": "var"}, {"loss": [1], "time": np.zeros((1, 2), "datetime64[s]")}, "time: expected a list"),
        ({"kind": "var"}, {"loss": [1, 2], "time": [1]}, "unequal length"),
        ({"kind": "bandit", "arms": ["a", "b"]}, np.ones(3), "give a dict of columns"),
        (CORRELATION, {"price": [30], "spots": np.ones((1, 3))}, "row 0: spots"),
        (CORRELATION, {"price": [30], "spots.0": [100]}, "row 0: spots"),
        (CORRELATION, {"price": [30, 30], "spots.0": [100, 100], "spots.1": [100]}, "unequal length"),
        (
            CORRELATION,
            {"price": [30, 30], "spots.0": [100, 100], "spots.1": [100, "x"]},
            r"row 1: spots\[1\]",
        ),
        (CORRELATION, {"price": [30], "spots": [[100, 100]], "spots.0": [100]}, "both whole and in parts"),
        ({"kind": "vra"}, [], "kind: expected one of"),
        ("var", [], "expected a config object"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(config, data, message):
    with pytest.raises(ValueError, match=message):
        replay(config, data)


def test_a_decimal_in_a_column_keeps_its_value():
    prices = [Decimal(100), Decimal(90), None, Decimal("94.5")]
    losses = replay({"kind": "var", "input": "price"}, {"columns": {"price": prices}}).trace["loss"]
    assert losses[[1, 3]] == pytest.approx([0.1, -0.05])
