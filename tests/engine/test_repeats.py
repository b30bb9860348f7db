"""A create, restore or delete that is sent again under its idempotency key."""

from tests.service.calling import PAPER, VAR, losses, problem

KEY = {"Idempotency-Key": "k {1}"}


def test_a_repeated_restore_keeps_the_data_posted_in_between(api):
    snapshot = api.create().get("/snapshot")
    for target, query, status in [(api, "?replace=true", 200), (api.named("-copy"), "", 201)]:
        path = f"{target.path}/snapshot{query}"
        first = api.http.put(path, json=snapshot, headers=KEY)
        target.take(losses(3))
        again = api.http.put(path, json=snapshot, headers=KEY)
        assert (first.status_code, again.status_code, again.json()) == (status, status, first.json())
        assert (target.step, target.get()["generation"]) == (3, first.json()["generation"])
    api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot, headers={"Idempotency-Key": "new"})
    assert api.step == 0


def test_a_repeated_delete_succeeds_and_spares_a_newer_estimator(api):
    api.create()
    assert [api.http.delete(api.path, headers=KEY).status_code for _ in range(2)] == [204, 204]
    api.create().take(losses(2))
    assert api.http.delete(api.path, headers=KEY).status_code == 204
    assert api.step == 2


def test_a_repeated_delete_that_found_nothing_spares_a_newer_estimator(api):
    problem(api.http.delete(api.path, headers=KEY), 404)
    api.create()
    problem(api.http.delete(api.path, headers=KEY), 404)
    assert api.step == 0


def test_a_repeated_create_says_that_it_created_and_brings_nothing_back(api):
    config = VAR | {"symbol": api.name}
    first, again = (api.http.put(api.path, json=config, headers=KEY) for _ in range(2))
    assert (first.status_code, again.status_code, again.json()) == (201, 201, first.json())
    assert api.ticks({"symbol": api.name, "price": 1}).json()["moved"] == {api.name: 1}
    api.http.delete(api.path)
    assert api.http.put(api.path, json=config, headers=KEY).status_code == 201
    problem(api.http.get(api.path), 404)


def test_a_key_serves_one_request_only(api):
    api.http.put(api.path, json=VAR, headers=KEY)
    snapshot = api.get("/snapshot")
    api.take(losses(1))
    for reply in (
        api.http.put(api.path, json=PAPER, headers=KEY),
        api.http.put(f"{api.path}/snapshot?replace=true", json=snapshot, headers=KEY),
        api.http.delete(api.path, headers=KEY),
    ):
        assert "already used" in problem(reply, 422)
    assert api.step == 1
