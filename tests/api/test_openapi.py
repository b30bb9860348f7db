import re

from tickstep.estimators.registry import kinds


def test_every_field_of_every_kind_is_described(server):
    schemas = server.http.get("/openapi.json").json()["components"]["schemas"]
    for kind in kinds().values():
        models = (kind.config, *kind.forms, kind.estimate, kind.question, kind.decision, kind.inquiry)
        for model in filter(None, models):
            for field, schema in schemas[model.__name__]["properties"].items():
                assert field == "kind" or schema.get("description"), (model.__name__, field)


def test_the_examples_in_openapi_work(server, name):
    paths = server.http.get("/openapi.json").json()["paths"]

    def examples(path, method):
        return paths[f"/v1/estimators/{{name}}{path}"][method]["requestBody"]["content"]["application/json"][
            "examples"
        ]

    assert {example["value"]["kind"] for example in examples("", "put").values()} == kinds().keys()
    for number, (label, config) in enumerate(examples("", "put").items()):
        path = f"/v1/estimators/{name}-{number}"
        assert server.http.put(path, json=config["value"]).status_code == 201
        assert server.http.post(f"{path}/data", json=examples("/data", "post")[label]["value"]).is_success
        if question := examples("/decide", "post").get(label):
            assert server.http.post(f"{path}/decide", json=question["value"]).is_success
        if inquiry := examples("/explain", "post").get(label):
            assert server.http.post(f"{path}/explain", json=inquiry["value"]).is_success
        if patch := examples("", "patch").get(label):
            assert server.http.patch(path, json=patch["value"]).is_success


def test_docs_load_only_files_that_the_service_has(server):
    links = re.findall(r'(?:src|href)="([^"]+)"', server.http.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert not link.startswith(("/", "http")), "relative, for a proxy's prefix"
        assert server.http.get(link).status_code == 200
