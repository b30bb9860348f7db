"""POST /v1/files/preview and POST /v1/estimators/{name}/files"""

import json

import pytest

from tests.files.writing import DAYS, ROWS, text
from tickstep import replay
from tickstep.files.forms import parts_of
from tickstep.problems import Problem

BOOK = {"kind": "var", "positions": {"IBM": 100, "LOW": -40}, "horizon": "1d"}
OTHER = [(day, price) for (day, _), (_, price) in zip(ROWS, ROWS[::-1], strict=True)]


def send(server, path, files, **options):
    parts = [("file", each) for each in files.items()]
    return server.http.post(path, files=parts, data={"options": json.dumps(options)}, timeout=60)


def per_symbol(count):
    bars = text("Date,High,Low,Close", "{d},9999,1,{p}", ROWS[:count])
    return {"ibm.csv": bars, "LOW.csv": text(rows=OTHER[:count]), "KO.csv": text()}


def test_a_book_is_previewed_fed_and_known_again_when_its_files_have_grown(server, name):
    server.http.put(f"/v1/estimators/{name}", json=BOOK)
    path = f"/v1/estimators/{name}/files"
    assert send(server, path, per_symbol(50)).json()["counted"] == 100
    seen = send(server, "/v1/files/preview", per_symbol(60), symbols=["IBM", "LOW", "MSFT"]).json()
    assert (seen["symbols"], seen["unpriced"], seen["fed_before"]) == (["ibm", "LOW", "KO"], ["MSFT"], [name])
    first, last = f"{DAYS[0]}T00:00:00.000Z", f"{DAYS[-1]}T00:00:00.000Z"
    assert seen["matched"] == {
        symbol: {"rows": 60, "first": first, "last": last} for symbol in ("IBM", "LOW")
    }
    assert (seen["horizon"], seen["timezone"], seen["are_dates"]) == (86_400, "UTC", True)

    fed = send(server, path, per_symbol(60)).json()
    assert (fed["counted"], fed["seen"], fed["is_open"]) == (20, 100, False)
    ticks = [
        {"symbol": symbol, "price": rows[at][1], "time": str(day), "final": True}
        for at, day in enumerate(DAYS)
        for symbol, rows in (("IBM", ROWS), ("LOW", OTHER))
    ]
    assert server.http.get(f"/v1/estimators/{name}").json()["estimate"] == replay(BOOK, ticks).estimate


def test_a_question_names_its_file_and_a_missing_estimator_is_not_made(server, name):
    files = {"a.csv": "date,close\n01/02/2024,1"}
    problem = send(server, "/v1/files/preview", files).json()
    assert (problem["status"], problem["file"], problem["option"]) == (422, "a.csv", "dates")
    assert send(server, f"/v1/estimators/{name}/files", files).status_code == 404
    assert "unknown field" in send(server, "/v1/files/preview", files, date="x").json()["detail"]


def test_a_form_keeps_its_files_bytes_and_drops_their_folders():
    head = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a/\xc3\xa9.csv"\r\n\r\n'
    body = head + b"\r\n\r\n\xff\r\r\n--x--\r\n"
    assert parts_of(body, "multipart/form-data; boundary=x") == [("file", "é.csv", b"\r\n\r\n\xff\r")]
    for cut, declared, cause in (
        (-8, "multipart/form-data; boundary=x", "cut short"),
        (None, "text/csv", "multipart"),
    ):
        with pytest.raises(Problem, match=cause):
            parts_of(body[:cut], declared)


def test_openapi_describes_the_replies_in_full(server):
    described = server.http.get("/openapi.json")
    reply = described.json()["paths"]["/v1/files/preview"]["post"]["responses"]["200"]
    files = reply["content"]["application/json"]["schema"]["properties"]["files"]
    assert files["items"]["required"] == ["name", "symbols"]
    assert "#/$defs" not in described.text
