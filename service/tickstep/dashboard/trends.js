// The overview's small charts. Only rows on screen get one, so their cost does not grow with the list.

import { svgElement } from "./dom.js";
import { session } from "./session.js";

const POINTS = 120;
const REFRESH_MS = 4000;
const MOST_AT_ONCE = 3; // of a browser's six connections, so that the list never waits behind them
const [WIDTH, HEIGHT, MARGIN] = [120, 20, 2];

export class Trends {
  #rows = new Map(); // by element
  #visible = new Set();
  #asked = new WeakMap(); // for each row: when, and about which document
  #inFlight = 0;
  #observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) this.#visible.add(target);
      else this.#visible.delete(target);
    }
    this.refresh();
  });

  watch(row) {
    this.#rows.set(row.element, row);
    this.#observer.observe(row.element);
  }

  forget(row) {
    this.#observer.unobserve(row.element);
    this.#rows.delete(row.element);
    this.#visible.delete(row.element);
  }

  refresh() {
    if (document.hidden) return;
    const askedAt = (row) => this.#asked.get(row)?.at ?? 0;
    const due = [...this.#visible].map((element) => this.#rows.get(element)).filter((row) => this.#isDue(row));
    due.sort((one, other) => askedAt(one) - askedAt(other));
    for (const row of due.slice(0, MOST_AT_ONCE - this.#inFlight)) this.#fetch(row);
  }

  #isDue(row) {
    if (!row || row.fate || !row.estimator.step) return false;
    const asked = this.#asked.get(row);
    return !asked || (asked.estimator !== row.estimator && performance.now() - asked.at > REFRESH_MS);
  }

  async #fetch(row) {
    const asked = { estimator: row.estimator, at: performance.now() };
    this.#asked.set(row, asked);
    this.#inFlight += 1;
    // The list's own poll reports failures.
    const columns = await session.poller.history(row.name, { limit: POINTS }).catch(() => null);
    this.#inFlight -= 1;
    if (!columns) {
      asked.estimator = null;
      return;
    }
    row.showTrend(asked.estimator, columns);
    this.refresh();
  }
}

export function sparkline(column) {
  const values = column.filter(Number.isFinite);
  const box = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" };
  if (values.length < 2) return svgElement("svg", box);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const points = values.map((value, index) => {
    const height = high > low ? (value - low) / (high - low) : 0.5;
    const [x, y] = [(WIDTH * index) / (values.length - 1), HEIGHT - MARGIN - height * (HEIGHT - 2 * MARGIN)];
    return `${x.toFixed(1)},${y.toFixed(1)}`;
  });
  return svgElement("svg", box, svgElement("polyline", { points: points.join(" ") }));
}
