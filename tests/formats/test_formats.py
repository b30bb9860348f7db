"""What any release stored opens whole, and goes on from where it was. `record` made the folders."""

import pytest

from tests.formats.record import send
from tests.formats.recordings import as_far_as, copy_data, recorded_in
from tests.processes import Server
from tests.service.calling import Api, problem
from tickstep.store.records import FORMAT

VERSIONS = range(1, FORMAT + 1)


def check_opened(server, stored):
    """Returns each estimator, with a copy that was restored from its recorded snapshot."""
    listed = server.http.get("/v1/estimators").json()["estimators"]
    assert [document["name"] for document in listed] == sorted(stored)
    pairs = []
    for document in listed:
        was = stored[name := document["name"]]
        assert as_far_as(document, was["document"]) == was["document"]
        kept, restored = Api([server], name), Api([server], f"{name}-restored")
        reply = server.http.put(f"{restored.path}/snapshot", json=was["snapshot"])
        assert reply.status_code == 201, reply.text
        for api in (kept, restored):
            assert as_far_as(api.get("/history"), was["history"]) == was["history"], name
        assert kept.get("/snapshot") == restored.get("/snapshot"), name
        if was["snapshot"]["format"] == FORMAT:
            assert kept.state == was["snapshot"]["state"], name
        pairs.append((kept, restored))
    return pairs


@pytest.mark.parametrize("version", VERSIONS)
def test_every_kind_and_method_opens_whole_and_goes_on(version, tmp_path):
    stored = recorded_in(str(version))
    copy_data(str(version), tmp_path / "tickstep-data")
    with Server(tmp_path) as server:
        for kept, restored in check_opened(server, stored):
            datum = stored[kept.name]["next_datum"]
            for api in (kept, restored):
                assert api.take(datum, source="file", offset=149)["skipped"] == 1
                assert api.take(datum, source="file", offset=150)["sources"] == {"file": 151}
            assert kept.state == restored.state


@pytest.mark.parametrize("version", VERSIONS)
def test_a_desk_goes_on_in_the_middle_of_its_day(version, tmp_path):
    recorded = recorded_in(f"{version}-desk")
    copy_data(f"{version}-desk", tmp_path / "tickstep-data")
    with Server(tmp_path) as server:
        check_repeats(server, recorded)
        pairs = check_opened(server, recorded["stored"])
        check_explanation(Api([server], "book"), version)
        send(server, recorded["after"])
        for kept, restored in pairs:
            for request in recorded["after"]:
                if request["url"] == f"{kept.path}/data":
                    restored.take(request["json"])
            assert kept.state == restored.state, kept.name
            check_ending(kept, recorded["ended"][kept.name])


def check_repeats(server, recorded):
    """Whoever was not answered before the upgrade may ask again after it."""
    for request, first in zip(recorded["before"], recorded["replies"], strict=True):
        (again,) = send(server, [request])
        if request["method"] == "POST" and request["headers"]:
            assert (again["duplicate"], again["late"]) == (True, first["late"])
            assert again.get("last_step") == first.get("last_step")
            assert again.get("moved", {}).keys() == first.get("moved", {}).keys()
    other = {"symbol": "IBM", "price": 1}
    assert "another body" in problem(Api([server], "book").post(other, key="first-trade"), 422)
    assert "another body" in problem(Api([server], "book").ticks(other, key="with-a-late-tick"), 422)


def check_explanation(book, version):
    explained, estimate = book.get("/explain"), book.get()["estimate"]
    positions = explained["positions"]
    held = {"AIG": -370, "IBM": 250, "SPREAD": 2000, "XOM": 300}
    assert {symbol: each["quantity"] for symbol, each in positions.items()} == held
    for field in ("var", "cvar"):
        assert sum(each[field] for each in positions.values()) == pytest.approx(estimate[field])
    assert [each["as_of"] is None for each in explained["worst"]] == [version == 1] * 10
    assert "new_symbol" not in [alert["code"] for alert in book.get()["alerts"]]


def check_ending(api, ended):
    """Against the release that went on undisturbed. Only `forecast` may since have learnt to do better."""
    now, was = api.get(), ended["document"]
    assert (now["step"], now["sources"]) == (was["step"], was["sources"]), api.name
    rows, old_rows = api.get("/history")["columns"], ended["history"]["columns"]
    assert (rows["step"], rows["time"]) == (old_rows["step"], old_rows["time"]), api.name
    if was["kind"] == "var":
        assert rows["loss"] == pytest.approx(old_rows["loss"], rel=1e-9, abs=1e-9), api.name
        if was["config"]["method"] != "forecast":
            assert rows["var"] == pytest.approx(old_rows["var"], rel=1e-9), api.name
        elif was["estimate"]:
            assert now["estimate"]["var"] == pytest.approx(was["estimate"]["var"], rel=0.1), api.name
