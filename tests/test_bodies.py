"""A long list is parsed in slices, with the result of parsing it whole."""

import json

import pytest

from tickstep.bodies import parse_json
from tickstep.problems import Problem

ROWS = {
    "flat": {"loss": 0.25},
    "nested": {"sent": {"A": 1}, "filled": {"A": 1}},
    "a cut within text": {"arm": "}, {" * 20},
    "a cut within a list": {"rows": [{"a": 1}] * 20},
}


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
@pytest.mark.parametrize("indent", [None, 1])
def test_a_long_list_is_read_as_pythons_parser_reads_it(row, indent):
    rows = [row | {"time": number} for number in range(10_000)]
    assert parse_json(json.dumps(rows, indent=indent).encode()) == rows


@pytest.mark.parametrize("end", [",]", "", "] x", "}]"])
def test_a_long_list_with_a_broken_end_is_refused_with_its_place(end):
    text = json.dumps([ROWS["flat"]] * 20_000)[:-1] + end
    with pytest.raises(Problem, match=r"line 1, column 3\d{5}"):
        parse_json(text.encode())
