"""POST /v1/files"""

import gzip
import io

import polars as pl
import pytest
import xlsxwriter

from tests.files.writing import CLOSES, DAYS, ROWS, parquet, text


def upload(server, content, **answers):
    return server.http.post("/v1/files", content=content, params=answers)


def test_an_upload_is_read_and_its_columns_count_once_under_its_source(server, name):
    content = text("Datum;Kurs", "{d:%d.%m.%Y};{g}", ROWS[::-1], footer="Summe;5")
    read = upload(server, content.encode("utf-16")).json()
    assert read["columns"] == {"time": [f"{day}T00:00:00.000Z" for day in DAYS], "price": CLOSES}
    assert (read["rows"], read["skipped"]) == (60, 1)
    assert '"Kurs"' in read["notes"][0]
    server.http.put(f"/v1/estimators/{name}", json={"kind": "var", "input": "price"})
    delivery = {"source": read["source"], "offset": 0}
    for _ in range(2):
        reply = server.http.post(
            f"/v1/estimators/{name}/data", json={"columns": read["columns"]}, params=delivery
        )
        assert reply.json()["step"] == 60


def test_a_question_is_answered_in_the_query(server):
    content = "open,high\n1,2"
    reply = upload(server, content)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert (reply.json()["option"], reply.json()["choices"]) == ("column", ["open", "high"])
    assert upload(server, content, column="high").json()["columns"] == {"price": [2]}
    assert "unknown field" in upload(server, content, colum="high").json()["detail"]


def two_far_cells():
    """A few kilobytes that a reader would spread over 17 billion cells."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "price")
        sheet.write("XFD1048576", 1)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "status", "cause"),
    [
        (lambda: gzip.compress(b"1" * (2**26 + 1), 1), 413, "TICKSTEP_MAX_BODY_BYTES"),
        (lambda: b"price\n" + b"1\n" * 500_001, 413, "TICKSTEP_MAX_DATA)"),
        (lambda: parquet(pl.select(price=pl.repeat(1, 2_000_000))), 413, "TICKSTEP_MAX_DATA)"),
        (lambda: b"price" + b",x" * 999 + b"\n1" * 6000, 413, "TICKSTEP_MAX_DATA_VALUES"),
        (two_far_cells, 422, "memory"),
        (lambda: b"PAR1" + bytes(range(256)) + b"\xff\xff\xff\x7fPAR1", 422, "damaged"),
        (lambda: b"", 422, "empty"),
    ],
)
def test_what_is_too_large_or_damaged_is_refused(server, make, status, cause):
    reply = upload(server, make())
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), reply.text
    assert server.http.get("/readyz").status_code == 200
