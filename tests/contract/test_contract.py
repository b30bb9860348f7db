"""What every kind and method must do, checked on a running service and its Redis."""

import importlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tickstep
from tickstep.estimators.registry import kinds

CASES = [
    case
    for module in pkgutil.iter_modules([str(Path(__file__).parent / "cases")])
    for case in importlib.import_module(f"tests.contract.cases.{module.name}").CASES
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.config['kind']}-{case.name}")
SCALINGS = [
    pytest.param(case, scaling, id=f"{case.config['kind']}-{case.name}-{scaling.name}")
    for case in CASES
    for scaling in case.scalings
]


def data_of(case):
    data = case.data(np.random.default_rng(7))
    return [{"time": 1_700_000_000 + row} | datum for row, datum in enumerate(data)]


def as_columns(data):
    """None if the data are of several forms."""

    def outline(datum):
        return {field: sorted(value) if isinstance(value, dict) else None for field, value in datum.items()}

    if any(outline(datum) != outline(data[0]) for datum in data):
        return None
    return {
        field: {key: [datum[field][key] for datum in data] for key in keys}
        if keys
        else [datum[field] for datum in data]
        for field, keys in outline(data[0]).items()
    }


class Remote:
    def __init__(self, server, name, config=None):
        self.http, self.path = server.http, f"/v1/estimators/{name}"
        if config:
            self.created = self.http.put(self.path, json=config).raise_for_status().json()

    def post(self, body, **query):
        return self.http.post(f"{self.path}/data", content=json.dumps(body), params=query)

    def take(self, body, **query):
        reply = self.post(body, **query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def get(self, part=""):
        return self.http.get(self.path + part).raise_for_status().json()

    def bits(self):
        """As text, which tells -0.0 from 0.0."""
        document = self.get()
        return json.dumps([document["step"], document["estimate"], self.get("/snapshot")["state"]])


def test_every_method_of_every_kind_has_a_case():
    covered = {(case.config["kind"], tickstep.replay(case.config, []).config.get("method")) for case in CASES}
    for kind in kinds().values():
        method = kind.config.model_json_schema()["properties"].get("method", {})
        for each in method.get("enum", [method.get("const")]):
            assert (kind.name, each) in covered


def test_every_default_method_with_units_has_a_scaling():
    unitless = {"bandit"}
    scaled = {case.config["kind"] for case in CASES if case.scalings and "method" not in case.config}
    assert scaled | unitless >= kinds().keys()


@every_case
def test_any_batching_gives_the_same_bits(server, name, case):
    data = data_of(case)
    whole = Remote(server, f"{name}-whole", case.config)
    whole.take(data)
    pieces = Remote(server, f"{name}-pieces", case.config)
    random, start = np.random.default_rng(1), 0
    while piece := data[start : (start := start + int(random.choice([1, 1, 1, 2, 7, 60])))]:
        columns = as_columns(piece) if random.random() < 0.5 else None
        pieces.take({"columns": columns} if columns else piece[0] if len(piece) == 1 else piece)
    assert pieces.bits() == whole.bits()
    assert pieces.get("/history") == whole.get("/history")
    assert whole.get()["estimate"] is not None


@every_case
def test_a_snapshot_resumes_exactly(server, name, case):
    data = data_of(case)
    original = Remote(server, name, case.config)
    original.take(data[: len(data) // 3])
    # As after a trip through jq -S or JavaScript: keys sorted, and every number a double.
    snapshot = json.loads(
        json.dumps(original.get("/snapshot"), sort_keys=True),
        parse_int=lambda text: int(float(text)),
        parse_float=lambda text: (
            int(value) if (value := float(text)).is_integer() and abs(value) < 1e15 else value
        ),
    )
    clone = Remote(server, f"{name}-clone")
    assert server.http.put(f"{clone.path}/snapshot", json=snapshot).status_code == 201
    assert clone.bits() == original.bits()
    traces = [each.take(data[len(data) // 3 :], trace=True)["trace"] for each in (original, clone)]
    assert traces[0] == traces[1]
    assert clone.bits() == original.bits()


def spoiled(datum):
    """The datum with each kind of fault that any kind must refuse, and the field at fault."""
    yield datum | {"tpyo": 1}, "tpyo"
    yield datum | {"time": "yesterday"}, "time"
    for field, value in datum.items():
        for bad in (float("nan"), float("inf"), "1", True, 1e31, [1]):
            if isinstance(value, dict):
                yield datum | {field: value | {next(iter(value)): bad}}, field
            elif field != "time" and not isinstance(value, str):
                yield datum | {field: bad}, field
        if isinstance(value, dict):
            yield datum | {field: value | {"nobody": 0}}, "nobody"
        elif isinstance(value, str) and field != "time":
            yield datum | {field: "nobody"}, "nobody"


@every_case
def test_bad_data_is_named_and_changes_nothing(server, name, case):
    data = data_of(case)
    remote = Remote(server, name, case.config)
    remote.take(data[:40])
    before = remote.bits(), remote.get(), remote.get("/history")
    for datum, expected in [*spoiled(data[42]), *case.bad]:
        rows = [*data[40:42], {"time": data[42]["time"]} | datum]
        columns = as_columns(rows)
        for body in [rows, {"columns": columns}] if columns else [rows]:
            reply = remote.post(body)
            assert reply.status_code == 422, body
            assert reply.json()["detail"].startswith("row 2: "), reply.text
            assert expected in reply.json()["detail"]
    assert (remote.bits(), remote.get(), remote.get("/history")) == before


@every_case
def test_replay_gives_the_bits_of_the_service(server, name, case):
    data = data_of(case)
    remote = Remote(server, name, case.config)
    reply = remote.take(data, trace=True)
    local = tickstep.replay(case.config, data)
    assert (local.step, local.estimate) == (reply["step"], reply["estimate"])
    assert local.state == remote.get("/snapshot")["state"]
    as_json = json.dumps(local.trace, default=np.ndarray.tolist).replace("NaN", "null")
    assert json.loads(as_json) == reply["trace"]


@every_case
def test_later_data_changes_no_earlier_trace(case):
    data = data_of(case)
    short, long = (tickstep.replay(case.config, some).trace for some in (data[:50], data))

    def first(column):
        return {key: first(leaf) for key, leaf in column.items()} if isinstance(column, dict) else column[:50]

    np.testing.assert_equal(first(long), short)


@every_case
def test_the_config_shown_means_the_same(server, name, case):
    shown = Remote(server, name, case.config).created["config"]
    again = server.http.put(f"/v1/estimators/{name}", content=json.dumps(shown, sort_keys=True))
    assert (again.status_code, again.json()["config"]) == (200, shown)


@every_case
def test_the_estimate_is_what_openapi_describes(case):
    estimate = tickstep.replay(case.config, data_of(case)).estimate
    model = kinds()[case.config["kind"]].estimate
    assert estimate.keys() <= model.model_fields.keys()
    model.model_validate(estimate)


@pytest.mark.parametrize("case", [case for case in CASES if case.question], ids=lambda case: case.name)
def test_deciding_changes_nothing(server, name, case):
    remote = Remote(server, name, case.config)
    step = remote.take(data_of(case))["step"]
    before = remote.bits()
    first, second = (server.http.post(f"{remote.path}/decide", json=case.question).json() for _ in range(2))
    assert first == second
    assert first["step"] == step
    assert remote.bits() == before


@pytest.mark.parametrize(("case", "scaling"), SCALINGS)
def test_units_only_scale_the_answer(server, name, case, scaling):
    def answer(k):
        config, data = scaling.apply(case.config, data_of(case), k)
        estimate = Remote(server, f"{name}-{k:f}", config).take(data)["estimate"]
        return np.array(scaling.read(estimate)) / k**scaling.power

    expected = answer(1.0)
    for k in (1e-6, 0.37, 1e3, 1e9):
        np.testing.assert_allclose(answer(k), expected, rtol=1e-6, atol=1e-9 * np.abs(expected).max())


def test_the_examples_compile_every_kernel_that_data_can_reach():
    script = """
import gc, numpy, numba, tickstep
from tickstep.estimators.registry import compile_kernels, runner_for
from tickstep.limits import Limits
from tests.contract.test_contract import CASES, as_columns, data_of

def compiled():
    kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    return {(each.__qualname__, str(signature)) for each in kernels for signature in each.signatures}

compile_kernels(Limits())
ready = compiled()
for case in CASES:
    data = data_of(case)
    for body in (data, data[:1], as_columns(data[:2]) or data[:2]):
        tickstep.replay(case.config, body)
    if case.question:
        runner = runner_for(case.config, Limits())
        runner.decide(runner.layout.start, case.question)
assert ready and compiled() == ready, compiled() - ready
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)
