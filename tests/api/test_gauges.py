"""`/metrics/estimates`, read by Prometheus's own parser."""

import time

from prometheus_client.parser import text_string_to_metric_families

from tests.service.calling import VAR, Api, losses

ODD = 'a"} 1\n\\n,é'


def scraped(server, prefix):
    text = server.http.get("/metrics/estimates", params={"prefix": prefix}).raise_for_status().text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    found = {
        (sample.name.removeprefix("tickstep_"), *sample.labels.values()): sample.value for sample in samples
    }
    assert len(found) == len(samples), "Prometheus refuses a series that comes twice"
    return found


def test_gauges_are_the_documents_numbers_age_and_alerts(server, name):
    began = time.time()
    estimate = Api([server], name).create(VAR | {"limit": 0.001}).take(losses(50))["estimate"]
    gauges = scraped(server, name)
    for field in ("var", "cvar", "limit_used"):
        assert gauges["estimate", name, "var", field] == estimate[field]
    assert ("estimate", name, "var", "overnight_var") not in gauges
    assert ["green", "yellow", "red"][int(gauges["traffic_light", name, "var"])] == estimate["backtest"][
        "traffic_light"
    ]
    assert 0 <= gauges["age_seconds", name, "var"] <= time.time() - began + 0.002
    assert gauges["step", name, "var"] == 50
    assert gauges["alerts", name, "var"] == gauges["alert", name, "var", "over_limit"] == 1


def test_users_text_stays_inside_its_label_and_unlisted_alerts_are_counted(server, name):
    arms, book = Api([server], f"{name}-arms"), Api([server], f"{name}-book")
    arms.create({"kind": "bandit", "arms": [ODD, "b"]}).take({"rewards": {ODD: 1, "b": 0}})
    book.create(VAR | {"horizon": 60, "positions": {f"{ODD}{k}": 1 for k in range(25)}})
    book.take({"symbol": f"{ODD}9", "price": 1})
    gauges = scraped(server, name)
    assert (
        gauges["estimate", arms.name, "bandit", "probabilities", ODD]
        == arms.get()["estimate"]["probabilities"][ODD]
    )
    assert (gauges["alert", book.name, "var", "unpriced", f"{ODD}0"], gauges["alerts", book.name, "var"]) == (
        1,
        24,
    )
    assert {key[1] for key in scraped(server, f"{name}-b")} == {book.name}


def test_every_estimator_is_there_however_many_they_are(server, name):
    names = {Api([server], f"{name}-{k}").create().name for k in range(260)}
    assert {key[1] for key in scraped(server, name)} == names
