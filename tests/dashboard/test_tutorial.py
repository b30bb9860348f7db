"""The tutorial's steps in the browser, on its own files. `tests/test_docs.py` runs its snippets."""

import re
import sys

import pandas as pd
from playwright.sync_api import expect

from tests.dashboard.desk import money
from tests.packaging.installing import ROOT, run
from tickstep import replay

TUTORIAL = (ROOT / "docs/tutorial.md").read_text()


def test_the_book_is_over_its_limit_and_the_hedge_brings_it_within(desk, tmp_path):
    making = re.search(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)[1]
    run("bash", "-ec", making.replace("tickstep ", f"{sys.executable} -m tickstep "), cwd=tmp_path)
    page = desk.open()
    dialog = desk.drop({name: (tmp_path / name).read_text() for name in ("holdings.csv", "closes.csv")})
    expect(dialog).to_contain_text("Every symbol has prices")
    dialog.get_by_label("Name", exact=True).fill("simulated-growth")
    dialog.get_by_label("Limit on VaR", exact=True).fill("12,000")
    desk.press("Create the book")
    expect(page.get_by_label("Alerts")).to_contain_text("above the limit of 12,000 USD")

    closes = pd.read_csv(tmp_path / "closes.csv", index_col="date", parse_dates=True)
    result = replay(desk.client.get("simulated-growth")["config"], closes)
    expect(desk.figure("1-day 99% VaR")).to_have_text(f"{money(result.estimate['var'])} USD")
    assert result.explain()["positions"]["INDEX"]["var"] < 0

    hedged = result.explain(positions={"INDEX": -50})["var"]
    desk.press("What if…")
    page.get_by_label("What-if quantity of INDEX").fill("-50")
    expect(page.locator(".what-if")).to_contain_text(money(hedged))
    assert hedged < 12_000
