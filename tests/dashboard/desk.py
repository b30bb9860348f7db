"""A browser and a service, with the few moves that the tests share."""

import numpy as np
from playwright.sync_api import expect

from tickstep_client import Client

PATIENCE_MS = 60_000  # to end a hang, not to measure
READ, WRITE, ADMIN = (f"the-token-of-a-{role}" for role in ("reader", "writer", "manager"))
TOKENS = {"TICKSTEP_READ_TOKEN": READ, "TICKSTEP_WRITE_TOKEN": WRITE, "TICKSTEP_TOKEN": ADMIN}
_SCREEN = {"width": 1280, "height": 800}

# Logged in at first, and slow to go stale: on a loaded machine a test could outlast the default limit.
_FIRST_VISIT = f"""if (location.protocol === "http:" && !localStorage.length) {{
  localStorage["tickstep.stale-after"] = '[["*", 3600]]';
  sessionStorage["tickstep.token"] = "{ADMIN}";
}}"""
_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  for (const type of ["dragover", "drop"]) {
    document.body.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true, cancelable: true }));
  }
}"""

_SHOWN_CELLS = """rows => rows.map(row =>
  [...row.cells].filter(cell => cell.checkVisibility()).map(cell => cell.textContent))"""


def prices(count):
    return (100 * np.exp(np.random.default_rng(1).normal(0, 0.01, count).cumsum())).round(4).tolist()


def daily_ticks(symbols, days=300):
    """Columns of finished days from 2020-01-01, in which all symbols move with one market."""
    random = np.random.default_rng(2)
    moves = random.normal(0, 0.01, (days, 1)) + random.normal(0, 0.005, (days, len(symbols)))
    dates = np.datetime64("2020-01-01") + np.arange(days)
    return {
        "time": [f"{date}/P1D" for date in dates for _ in symbols],
        "symbol": list(symbols) * days,
        "price": (100 * np.exp(moves.cumsum(0))).round(2).ravel().tolist(),
    }


def money(amount):
    """As the page writes one of a book whose VaR is in the thousands."""
    return f"{amount:z,.0f}".replace("-", "−")


class Desk:
    """A test fails on a script error, a blocked resource or a request to another host."""

    def __init__(self, browser, server):
        self.server = server
        self.client = Client(server.url, ADMIN)
        self.requests = []
        self._faults = []
        self.page = browser.new_page(viewport=_SCREEN)
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.add_init_script(_FIRST_VISIT)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self._faults.append(str(error)))
        self.page.on("console", self._note)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()
        self.client.close()

    def clear(self):
        self.page.unroute_all()
        self.page.set_viewport_size(_SCREEN)
        self.page.evaluate("document.querySelector('dialog')?.close()")
        self.open()
        for document in self.client.list():
            self.client.delete(document["name"])
        faults, requests = self._faults, self.requests
        self._faults, self.requests = [], []
        assert faults == [], faults
        assert [url for url in requests if not url.startswith(f"{self.server.url}/")] == []

    def _note(self, message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self._faults.append(message.text)

    def add(self, name, config, columns=None):
        """The estimator's document."""
        self.client.create(name, config)
        if columns:
            self.client.post(name, {"columns": columns})
        return self.client.get(name)

    def add_tracker(self, name, count=300, **columns):
        return self.add(name, {"kind": "var", "input": "price"}, {"price": prices(count), **columns})

    def add_book(self, name, positions, days=300, **config):
        book = {"kind": "var", "positions": positions, "horizon": "1d", "currency": "USD"}
        return self.add(name, book | config, daily_ticks(positions, days))

    def press(self, label):
        """The dialog, which the button may have opened."""
        self.page.get_by_role("button", name=label, exact=True).first.press("Enter")
        return self.page.get_by_role("dialog")

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        return download.value

    def open(self, name=""):
        self.page.goto(f"{self.server.url}/#/{name}")
        return self.page

    def row(self, name):
        return self.page.locator("tbody tr").filter(has=self.page.get_by_role("link", name=name, exact=True))

    def figure(self, label):
        return self.page.locator(f".figures > div:has(dt:text-is('{label}')) > dd").first

    def note(self, label):
        """Under that figure."""
        return self.page.locator(f".figures > div:has(dt:text-is('{label}')) > dd.note")

    def table(self, title):
        """Its rows' cells, by the first."""
        rows = self.page.locator(f"section:has(> h2:text-is('{title}')) tbody tr")
        expect(rows.first).to_be_visible()
        cells = rows.evaluate_all(_SHOWN_CELLS)
        return {name: rest for name, *rest in cells}

    def chart(self, title):
        chart = self.page.get_by_role("img", name=f"Chart: {title}", exact=True)
        expect(chart.locator(".trace").first).to_be_attached()
        return chart

    def lines(self, title):
        """What plotly has drawn, by name."""
        return dict(self.chart(title).evaluate("plot => plot.data.map(trace => [trace.name, trace.y])"))

    def drop(self, files):
        """`files` has the text of each by its name. Returns the dialog."""
        expect(self.page.locator("#connection")).to_have_text("Connected")
        self.page.evaluate(_DROP, files)
        return self.page.get_by_role("dialog")
