"""What the dashboard costs a browser, as the number of live estimators grows."""

import shutil
import statistics
import tempfile
import threading
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.printing import print_table
from tests.processes import Server
from tickstep_client import Client

SIZES = (50, 500)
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


def tick_each_second(client: Client, symbol: str, is_over: threading.Event) -> None:
    random = np.random.default_rng(1)
    while not is_over.wait(1):
        client.ticks({"symbol": symbol, "price": 100 + random.normal()})


def main() -> None:
    results = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        for count in SIZES:
            with Server(Path(folder, str(count))) as server, Client(server.url) as client:
                for number in range(count):
                    client.create(f"book-{number:03}", {"kind": "var", "symbol": "X"})
                client.ticks({"symbol": ["X"] * 2000, "price": np.random.default_rng(0).normal(100, 1, 2000)})
                is_over = threading.Event()
                feed = threading.Thread(target=tick_each_second, args=(client, "X", is_over))
                feed.start()
                try:
                    results.append(measure(browser, server.url, count))
                finally:
                    is_over.set()
                    feed.join()
    measures = [
        "first load, to all rows (ms)",
        "filter to 10 rows (ms)",
        "clear the filter (ms)",
        "overview open (% of a core)",
        "a tracker's page open (% of a core)",
    ]
    rows = [
        [name, round(few, 1), round(many, 1), round(many / few, 1)]
        for name, few, many in zip(measures, *results, strict=True)
    ]
    print_table("The dashboard", ["measure", *(f"{count} estimators" for count in SIZES), "ratio"], rows)


if __name__ == "__main__":
    main()
