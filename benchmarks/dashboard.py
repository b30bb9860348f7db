"""What the dashboard costs a browser, as the number of live estimators grows, and as a book does."""

import contextlib
import shutil
import statistics
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.printing import print_table
from tests.processes import Server
from tickstep_client import Client

SIZES = (50, 500)
POSITIONS = (20, 1000)
DAYS = 1000
WATCHED_SECONDS = 20

_TIME_TO_ROWS = """async (count) => {
  const frame = () => new Promise(requestAnimationFrame);
  while (document.querySelectorAll("tbody tr").length < count) await frame();
  await frame();
  return performance.now();
}"""
_TIME_TO_FILTER = """async (text) => {
  const input = document.querySelector("input[type=search]");
  const start = performance.now();
  input.value = text;
  input.dispatchEvent(new Event("input"));
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  return performance.now() - start;
}"""

_TIME_TO_SORT = """async () => {
  const start = performance.now();
  document.querySelector(".positions th.value button").click();
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  return performance.now() - start;
}"""
_TIME_TO_ANSWER = """async (quantity) => {
  const input = document.querySelector(".positions td.triedQuantity input");
  const start = performance.now();
  input.value = quantity;
  input.dispatchEvent(new Event("input"));
  const answer = () => document.querySelector(".what-if tbody td:nth-child(3)").textContent;
  do await new Promise(requestAnimationFrame); while (answer() === "–");
  return performance.now() - start;
}"""


def busy_percent(page: Page) -> float:
    """Of the page's main thread, in processor time."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    page.wait_for_timeout(1000 * WATCHED_SECONDS)
    metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
    return 100 * metrics["TaskDuration"] / WATCHED_SECONDS


def measure(browser: Browser, url: str, count: int) -> list[float]:
    loads = []
    for _ in range(5):
        with browser.new_page() as page:
            page.goto(url, wait_until="commit")
            loads.append(page.evaluate(_TIME_TO_ROWS, count))
    with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
        page.goto(url)
        page.evaluate(_TIME_TO_ROWS, count)
        overview = busy_percent(page)
        narrowing, clearing = zip(
            *([page.evaluate(_TIME_TO_FILTER, text) for text in ("book-01", "")] for _ in range(9)),
            strict=True,
        )
        page.goto(f"{url}/#/book-000")
        page.wait_for_selector(".trace")
        return [*map(statistics.median, (loads, narrowing, clearing)), overview, busy_percent(page)]


def measure_book(browser: Browser, url: str) -> list[float]:
    with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
        page.goto(f"{url}/#/book")
        page.wait_for_selector(".trace")
        busy = busy_percent(page)
        sorting = [page.evaluate(_TIME_TO_SORT) for _ in range(9)]
        filtering = [page.evaluate(_TIME_TO_FILTER, text) for text in ("S1", "") * 5]
        page.get_by_role("button", name="What if…").click()
        answering = [page.evaluate(_TIME_TO_ANSWER, quantity) for quantity in range(9)]
        return [*map(statistics.median, (sorting, filtering, answering)), busy]


@contextlib.contextmanager
def ticking_each_second(client: Client, symbol: str, price: float) -> Iterator[None]:
    def tick() -> None:
        random = np.random.default_rng(1)
        while not is_over.wait(1):
            client.ticks({"symbol": symbol, "price": price * (1 + random.normal(0, 0.01))})

    is_over = threading.Event()
    feed = threading.Thread(target=tick)
    feed.start()
    try:
        yield
    finally:
        is_over.set()
        feed.join()


def with_trackers(browser: Browser, client: Client, count: int) -> list[float]:
    for number in range(count):
        client.create(f"book-{number:03}", {"kind": "var", "symbol": "X"})
    client.ticks({"symbol": ["X"] * 2000, "price": np.random.default_rng(0).normal(100, 1, 2000)})
    with ticking_each_second(client, "X", 100):
        return measure(browser, client.url, count)


def with_a_book(browser: Browser, client: Client, count: int) -> list[float]:
    random, symbols = np.random.default_rng(0), [f"S{number}" for number in range(count)]
    positions = dict(zip(symbols, random.integers(-500, 1500, count).tolist(), strict=True))
    client.create("book", {"kind": "var", "positions": positions, "horizon": "1d"})
    prices = 100 * np.exp(
        (random.normal(0, 0.01, (DAYS, 1)) + random.normal(0, 0.01, (DAYS, count))).cumsum(0)
    )
    for date, closes in zip(np.datetime64("today") - np.arange(DAYS, 0, -1), prices, strict=True):
        client.ticks({"symbol": symbols, "price": closes, "time": [f"{date}/P1D"] * count})
    with ticking_each_second(client, "S0", prices[-1, 0]):
        return measure_book(browser, client.url)


def main() -> None:
    of_trackers = [
        "first load, to all rows (ms)",
        "filter to 10 rows (ms)",
        "clear the filter (ms)",
        "overview open (% of a core)",
        "a tracker's page open (% of a core)",
    ]
    of_a_book = ["sort (ms)", "filter (ms)", "what if, to its answer (ms)", "page open (% of a core)"]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        for title, run, sizes, noun, measures in [
            ("The dashboard", with_trackers, SIZES, "estimators", of_trackers),
            ("A book's page", with_a_book, POSITIONS, "positions", of_a_book),
        ]:
            results = []
            for count in sizes:
                with Server(Path(folder, f"{noun}-{count}")) as server, Client(server.url) as client:
                    results.append(run(browser, client, count))
            rows = [
                [name, round(few, 1), round(many, 1), round(many / few, 1)]
                for name, few, many in zip(measures, *results, strict=True)
            ]
            print_table(title, ["measure", *(f"{count:,} {noun}" for count in sizes), "ratio"], rows)


if __name__ == "__main__":
    main()
