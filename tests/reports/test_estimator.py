"""The report of what is not a priced book. A book's is checked in a browser, with the dashboard."""

import re

import pytest

from tests.processes import tickstep
from tickstep_client import Client, Refused


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


def text_of(page):
    return " ".join(re.sub("<[^>]*>", " ", page.partition("<main>")[2]).split())


def test_a_tracker_of_fractions_is_reported_in_percent_and_as_of_its_last_date(client, name):
    client.create(name, {"kind": "var", "input": "price", "limit": 0.5, "timezone": "America/Chicago"})
    assert "No data yet." in text_of(client.report(name))
    ticks = [{"time": f"2020-03-{day:02}", "price": 100 + day % 3} for day in range(1, 31)]
    risk = client.post(name, ticks)["estimate"]["var"]
    text = text_of(client.report(name))
    assert "As of 2020-03-30." in text
    assert f"99% VaR {100 * risk:#.3g}%" in text
    assert f"Limit used {risk / 0.5:.1%} within 50.0%" in text


def test_another_kind_has_its_estimate_with_names_as_text_and_no_positions(client, name):
    client.create(name, {"kind": "bandit", "arms": ["<script>", "b"]})
    page = client.report(name)
    assert "probabilities / &lt;script&gt; 0.5000" in text_of(page)
    assert "<script" not in page
    with pytest.raises(Refused, match="is not a book"):
        client.report(name, format="csv")


def test_a_report_that_fails_leaves_the_file_as_it_was(server, tmp_path):
    (file := tmp_path / "desk.html").write_text("yesterday's")
    done = tickstep("report", "no-such-book", "--output", file, "--url", server.url)
    assert done.returncode == 1
    assert "no-such-book" in done.stderr
    assert file.read_text() == "yesterday's"
