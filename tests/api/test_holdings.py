"""POST /v1/holdings"""

import gzip


def upload(server, content, **answers):
    return server.http.post("/v1/holdings", content=content, params=answers)


def test_pasted_rows_give_a_config_that_makes_the_book(server, name):
    read = upload(server, "IBM\t100\tUSD\nSAP\t-20\tEUR\nCash\t5\tUSD", currency="eur").json()
    assert [(each["symbol"], each["lines"]) for each in read["taken"]] == [("IBM", [1]), ("SAP", [2])]
    assert [(each["line"], each["what"]) for each in read["left_out"]] == [(3, "Cash")]
    assert '"EURUSD"' in read["notes"][-1]
    config = server.http.put(f"/v1/estimators/{name}", json=read["config"]).json()["config"]
    assert (config["positions"], config["currency"]) == ({"IBM": 100, "SAP": -20}, "EUR")


def test_a_doubt_names_the_parameter_that_settles_it(server):
    doubt = upload(server, "Symbol,Amount\nIBM,5").json()
    assert (doubt["status"], doubt["option"], doubt["choices"]) == (422, "quantity_column", ["Amount"])
    assert (
        upload(server, "Symbol,Amount\nIBM,5", quantity_column="Amount").json()["taken"][0]["quantity"] == 5
    )


def test_the_limits_of_an_upload_hold(server):
    reply = upload(server, gzip.compress(b"1" * (2**26 + 1), 1))
    assert (reply.status_code, "TICKSTEP_MAX_BODY_BYTES" in reply.json()["detail"]) == (413, True)
