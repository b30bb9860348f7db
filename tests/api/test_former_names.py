"""History stays whole, and readable, when pools and arms are added, renamed and removed."""

from tests.service.calling import POOLS, Api


def change(api, patch):
    reply = api.patch(patch)
    assert reply.status_code == 200, reply.text


def test_history_follows_a_pool_through_a_rename_and_keeps_it_once_it_is_removed(server, name):
    api, order = Api([server], name).create(POOLS), {"sent": {"A": 1, "B": 2}, "filled": {"A": 1, "B": None}}
    api.take(order)
    change(api, {"rename": {"A": "Z"}, "rebates": {"C": 0.03}})
    api.take(order)
    change(api, {"rename": {"Z": "Y"}, "rebates": {"Y": None}})
    api.take(order)
    columns = api.get("/history")["columns"]
    assert columns["step"] == [1, 3, 5]
    assert columns["sent"] == {"B": [2, 2, 2], "C": [None, 0, 0], "Y": [1, 1, None]}


def test_history_names_the_removed_arm_that_late_feedback_was_for(server, name):
    api = Api([server], name).create({"kind": "bandit", "arms": ["a", "b", "c", "d"]})
    api.take([{"arm": "a", "reward": 1}, {"arm": "d", "reward": 0}])
    change(api, {"rename": {"a": "z"}, "arms": ["c", "b"]})
    api.take([{"arm": arm, "reward": 0.5} for arm in "adb"])
    assert api.get("/history")["columns"]["arm"] == ["z", "d", "z", "d", "b"]
    change(api, {"arms": ["d", "c", "b"]})
    api.take({"arm": "a", "reward": 0.5})
    assert api.get("/history")["columns"]["arm"] == ["z", "d", "z", "d", "b", "z"]
