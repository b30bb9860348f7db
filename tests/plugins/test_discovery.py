"""The example kind, built and installed as a package of its own, beside broken ones, in a real service."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from websockets.sync.client import connect

from tests.contract.test_contract import Remote
from tests.processes import RedisServer, Server, environment
from tests.service.calling import Api, problem

EXAMPLE = Path(__file__).parents[2] / "examples" / "expectile"
CONFIG = {"kind": "expectile", "level": 0.9}
LOSSES = np.random.default_rng(6).standard_t(5, 50_000)

_DEFINED = """
import numpy, tickstep
KIND = tickstep.define_kind(
    {name!r}, lambda theta, y, p: {h}, summary="A test.", datum=["x"], theta="t", example={{"x": 1}}
)
"""
# A package's name, the entry point that it claims, its code, and what the log must say of it.
BROKEN = [
    ("raises", "raises", "import no_such_module", "No module named 'no_such_module'"),
    ("exits", "exits", "raise SystemExit('no licence')", "no licence"),
    ("no_kind", "no_kind", "KIND = 5", "expected the result of tickstep.define_kind"),
    ("misnamed", "misnamed", _DEFINED.format(name="other", h="0"), 'the kind is named "other"'),
    ("usurper", "var", _DEFINED.format(name="var", h="0"), "name of a built-in kind"),
    ("twin_a", "twin", _DEFINED.format(name="twin", h="0"), "(package twin_a) and twin_b:KIND"),
    ("twin_b", "twin", _DEFINED.format(name="twin", h="0"), "take the same name"),
    ("typo", "typo", _DEFINED.format(name="typo", h="y.z"), "h reads 'z'"),
    ("dice", "dice", _DEFINED.format(name="dice", h="numpy.random.random()"), "gave two states"),
]


def on_the_path(site):
    return {"PYTHONPATH": os.pathsep.join([str(site), *filter(None, [os.environ.get("PYTHONPATH")])])}


def install(site, package, name, code):
    (site / f"{package}.py").write_text(code)
    record = site / f"{package}-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[tickstep.kinds]\n{name} = {package}:KIND\n")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    wheels, site = tmp_path_factory.mktemp("wheels"), tmp_path_factory.mktemp("site")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", wheels]
    subprocess.run(build, cwd=EXAMPLE, check=True, capture_output=True)
    [wheel] = wheels.iterdir()
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)  # all there is to installing a wheel of pure Python with no scripts
    for package, name, code, _ in BROKEN:
        install(site, package, name, code)
    return site


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def plugged(tmp_path_factory, site, store):
    with Server(tmp_path_factory.mktemp("plugged"), "--redis", store.url, env=on_the_path(site)) as running:
        running.log_when_ready = running.log_lines()
        yield running


def test_the_example_finds_the_expectile_in_any_units(plugged, name):
    for unit in (1e-6, 1e9):
        losses = LOSSES * unit
        estimate = Remote(plugged, f"{name}-{unit:f}", CONFIG).take({"columns": {"loss": losses.tolist()}})[
            "estimate"
        ]
        expectile = stats.expectile(LOSSES, 0.9) * unit
        assert estimate["expectile"] == pytest.approx(expectile, rel=0.05)
        assert estimate["breach_rate"] == pytest.approx(np.mean(losses > expectile), abs=0.005)


def test_it_has_history_and_snapshots_and_refuses_bad_data(plugged, name):
    data = [{"loss": loss} for loss in LOSSES[:60].tolist()]
    original, clone = Remote(plugged, name, CONFIG), Remote(plugged, f"{name}-clone")
    trace = original.take(data[:30], trace=True)["trace"]
    history = original.get("/history")["columns"]
    assert trace.keys() == {"loss", "expectile", "breach_rate"}
    assert {column: history[column] for column in trace} == trace
    plugged.http.put(f"{clone.path}/snapshot", json=original.get("/snapshot")).raise_for_status()
    assert original.post([data[0], {"loss": "1"}]).json()["detail"].startswith("row 1: loss")
    original.take(data[30:])
    for datum in data[30:]:
        clone.take(datum)
    assert clone.bits() == original.bits()


def test_a_patch_changes_history_and_what_the_kind_offers_and_nothing_else(plugged, name):
    api = Api([plugged], name).create(CONFIG)
    theta = api.take([{"loss": 2.1}] * 3)["estimate"]["expectile"]
    assert "schedule: it cannot change" in problem(api.patch({"level": 0.6, "schedule": {"gain": 1}}), 422)
    assert "level" in problem(api.patch({"level": 1}), 422)
    changed = api.patch({"level": 0.6, "history": 2}).json()
    assert (changed["step"], changed["estimate"]["expectile"]) == (4, theta)
    clone = api.named("-clone")
    plugged.http.put(f"{clone.path}/snapshot", json=api.get("/snapshot", history=True)).raise_for_status()
    for each in (api, clone):
        fourth_step = 20 / 24 * 0.6 * (5 - theta)
        assert each.take({"loss": 5})["estimate"]["expectile"] == pytest.approx(theta + fourth_step)
        assert each.get("/history")["columns"]["step"] == [3, 5]


def test_it_has_subscriptions(plugged, name):
    remote = Remote(plugged, name, CONFIG)
    with connect(plugged.socket_url, proxy=None) as socket:
        socket.send(json.dumps({"op": "subscribe", "name": name}))
        assert json.loads(socket.recv(60))["estimate"] is None
        remote.take({"loss": 2.1})
        assert json.loads(socket.recv(60))["estimate"]["expectile"] == pytest.approx(20 / 21 * 0.9 * 2.1)


def test_it_is_in_openapi(plugged):
    schemas = plugged.http.get("/openapi.json").json()["components"]["schemas"]
    assert {"$ref": "#/components/schemas/ExpectileConfig"} in schemas["Config"]["anyOf"]
    assert schemas["ExpectileConfig"]["properties"]["level"]["exclusiveMaximum"] == 1
    assert schemas["ExpectileDatum"]["properties"]["loss"]["description"] == "Positive when money is lost."
    assert schemas["ExpectileEstimate"]["required"] == ["expectile", "breach_rate"]
    assert "TypoConfig" not in schemas


def test_replay_finds_it_and_gives_the_bits_of_the_service(plugged, site, name):
    losses = LOSSES[:500].tolist()
    script = f"import json, tickstep; print(json.dumps(tickstep.replay({CONFIG}, {losses}).state))"
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment(**on_the_path(site)), capture_output=True, check=True
    )
    remote = Remote(plugged, name, CONFIG)
    remote.take({"columns": {"loss": losses}})
    assert json.loads(done.stdout) == remote.get("/snapshot")["state"]


@pytest.mark.parametrize(("kind", "reason"), [(kind, reason) for _, kind, _, reason in BROKEN])
def test_a_broken_plug_in_is_explained_before_the_service_is_ready(plugged, name, kind, reason):
    errors = [line["message"] for line in plugged.log_when_ready if line["level"] == "error"]
    [message] = [error for error in errors if error.startswith(f'the plug-in "{kind}" is left out')]
    assert reason in message
    reply = plugged.http.put(f"/v1/estimators/{name}", json={"kind": kind})
    if kind == "var":
        assert reply.json()["config"]["method"] == "forecast"
    else:
        assert (reply.status_code, reply.json()["detail"]) == (422, f"kind: {message}")


def test_a_process_without_the_plug_in_refuses_its_state_and_leaves_it(plugged, store, tmp_path, name):
    remote = Remote(plugged, name, CONFIG)
    remote.take([{"loss": 1.0}, {"loss": 3.0}])
    before, snapshot = remote.bits(), remote.get("/snapshot")
    with Server(tmp_path, "--redis", store.url) as bare:
        for reply in (
            bare.http.post(f"{remote.path}/data", json={"loss": 2.0}),
            bare.http.put(remote.path, json={"kind": "var"}),
            bare.http.patch(remote.path, json={"history": 5}),
            bare.http.get(f"{remote.path}/snapshot"),
            bare.http.get(f"{remote.path}/history"),
        ):
            assert reply.status_code == 409
            assert 'kind "expectile", which is not installed here' in reply.json()["detail"]
        assert bare.http.put(f"{remote.path}/snapshot?replace=true", json=snapshot).status_code == 422
        assert bare.http.get(remote.path).json() == remote.get()
    assert remote.bits() == before
    assert remote.take({"loss": 2.0})["step"] == 3
