"""What a change of config must do for every kind, checked on a running service and its Redis."""

import json
import signal

from tests.contract.case import Change
from tests.contract.test_contract import CASES, data_of, every_case
from tests.processes import Server
from tests.service.calling import Api, problem
from tests.service.undisturbed import Undisturbed
from tickstep.estimators.registry import kinds

BEFORE, AFTER = 120, 200  # where the data are cut
OF_ANY_KIND = [Change({"history": 10}), Change({"history": 3000})]
REFUSED_BY_ANY_KIND = [
    ({"kind": "another"}, "kind: it cannot change"),
    ({"method": "another"}, "method: it cannot change"),
    ({"history": 5, "tpyo": 1}, "tpyo"),
    ({"history": -1}, "history"),
    ({"history": 100_001}, "TICKSTEP_MAX_HISTORY_ROWS"),
    ({"history": 5, "rename": {"nobody": "somebody"}}, "rename"),
    ([{"history": 5}], "an object"),
]


def seen(api):
    """As text, which tells -0.0 from 0.0."""
    document = api.get()
    kept = [document[field] for field in ("step", "estimate", "alerts", "config", "config_version")]
    return json.dumps([*kept, api.state, api.get("/history")], sort_keys=True)


def test_every_field_that_may_change_has_a_case():
    for kind in kinds().values():
        own = [change for case in CASES if case.config["kind"] == kind.name for change in case.changes]
        covered = {field for change in own for field in change.patch}
        assert covered >= {*kind.changeable, *(["rename"] if kind.renamed else [])}, kind.name


def test_a_change_survives_a_restart_and_a_snapshot(tmp_path):
    """All cases share one restart, which takes longer than they do."""
    changed = []
    with Server(tmp_path) as server:
        for number, case in enumerate(CASES):
            for own, change in enumerate([*case.changes, OF_ANY_KIND[number % 2]]):
                api = Api([server], f"{case.config['kind']}-{case.name}-{own}").create(case.config)
                first = data_of(case)[:BEFORE]
                step, rows = api.take(first)["step"], api.get("/history")["columns"]["step"]
                reply = api.patch(change.patch, key="k")
                assert reply.status_code == 200, (api.name, reply.text)
                document = reply.json()
                assert (document["step"], document["config_version"]) == (step + 1, 2), api.name
                assert document == api.get(), api.name
                assert api.get("/history")["columns"]["step"] == rows[-document["config"]["history"] :]
                changed.append((api, case, change, seen(api), api.get("/snapshot", history=True)))
        server.stop(signal.SIGKILL)
        server.start()
        for api, case, change, was, snapshot in changed:
            check_going_on(api, case, change, was, snapshot)


def check_going_on(api, case, change, was, snapshot):
    clone, data = api.named("-clone"), data_of(case)
    assert api.http.put(f"{clone.path}/snapshot", json=snapshot).status_code == 201, api.name
    assert api.patch(change.patch, key="k").json()["config_version"] == 2, "a retry counts once"
    later = [change.apply(datum) for datum in data[BEFORE:AFTER]]
    expected = Undisturbed(case.config).take(data[:BEFORE]).change(change.patch).take(later)
    for each in (api, clone):
        assert seen(each) == was, each.name
        for config in (case.config, snapshot["config"]):
            assert each.http.put(each.path, json=config).status_code == 200, each.name
        assert each.take(later)["step"] == expected.step, each.name
        assert each.state == expected.state, each.name
    assert seen(clone) == seen(api), api.name


@every_case
def test_a_change_of_history_alone_changes_no_number(case):
    data = data_of(case)
    before = Undisturbed(case.config).take(data[:BEFORE])
    changed = before.change({"history": 10})
    assert changed.estimate == before.estimate
    assert changed.take(data[BEFORE:]).estimate == before.take(data[BEFORE:]).estimate


@every_case
def test_a_refused_change_says_why_and_leaves_everything_as_it_was(server, name, case):
    api, data = Api([server], name).create(case.config), data_of(case)
    api.take(data[:BEFORE])
    before = seen(api), api.get()
    for patch, expected in [*REFUSED_BY_ANY_KIND, *case.refused_changes]:
        assert expected in problem(api.patch(patch, key="k"), 422), patch
    stale = server.http.patch(api.path, json={"history": 5}, headers={"If-Match": '"2"'})
    assert "config_version" in problem(stale, 412)
    assert api.patch({}).json() == before[1], "and one that changes nothing is no step"
    assert (seen(api), api.get()) == before
    api.take(data[BEFORE:AFTER], key="k")
    assert api.state == Undisturbed(case.config).take(data[:AFTER]).state
