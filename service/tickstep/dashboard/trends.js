// The overview's small charts. Only rows on screen get one, so their cost does not grow with the list.
// The others are asked now and then for their newest row, whose time says whether their data is old.

import { svgElement } from "./dom.js";
import { checkedTiming } from "./freshness.js";
import { session } from "./session.js";

const POINTS = 120;
const REFRESH_MS = 4000;
const UNSEEN_REFRESH_MS = 60_000;
const UNSEEN_PER_POLL = 30;
const MOST_AT_ONCE = 3; // of a browser's six connections, so that the list never waits behind them
const LEAST_RANGE = 0.1; // of the values' size, so that a settled estimate looks flat
const [WIDTH, HEIGHT, MARGIN] = [120, 20, 2];

export class Trends {
  #rows = new Map(); // by element
  #visible = new Set();
  #asked = new WeakMap(); // for each row: when, about which document, and for how many points
  #inFlight = 0;
  #unseenLeft = 0;
  #observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) this.#visible.add(target);
      else this.#visible.delete(target);
    }
    this.#refresh();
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

  afterPoll() {
    this.#unseenLeft = UNSEEN_PER_POLL;
    this.#refresh();
  }

  #refresh() {
    if (document.hidden) return;
    const room = () => MOST_AT_ONCE - this.#inFlight;
    const visible = [...this.#visible].map((element) => this.#rows.get(element));
    for (const row of this.#due(visible, POINTS, REFRESH_MS).slice(0, room())) this.#fetch(row, POINTS);
    const unseen = [...this.#rows.values()].filter((row) => !this.#visible.has(row.element));
    for (const row of this.#due(unseen, 1, UNSEEN_REFRESH_MS).slice(0, Math.min(room(), this.#unseenLeft))) {
      this.#unseenLeft -= 1;
      this.#fetch(row, 1);
    }
  }

  /** The longest waiting first. */
  #due(rows, points, refreshMs) {
    const now = performance.now();
    const isDue = (row) => {
      if (!row || row.fate || !row.estimator.step) return false;
      const asked = this.#asked.get(row);
      if (!asked || asked.points < points) return true;
      if (asked.estimator === row.estimator) return false;
      return now - asked.at > (row.timing ? refreshMs : REFRESH_MS);
    };
    const askedAt = (row) => this.#asked.get(row)?.at ?? 0;
    return rows.filter(isDue).sort((one, other) => askedAt(one) - askedAt(other));
  }

  async #fetch(row, points) {
    const asked = { estimator: row.estimator, at: performance.now(), points };
    this.#asked.set(row, asked);
    this.#inFlight += 1;
    // The list's own poll reports failures.
    const columns = await session.poller.history(row.name, { limit: points }).catch(() => null);
    const timing = columns && (await checkedTiming(asked.estimator, columns).catch(() => null));
    this.#inFlight -= 1;
    if (!timing) {
      asked.estimator = null;
      return;
    }
    if (this.#asked.get(row) === asked) row.showTrend(asked.estimator, columns, timing);
    this.#refresh();
  }
}

export function sparkline(column) {
  const values = column.filter(Number.isFinite);
  const box = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" };
  if (values.length < 2) return svgElement("svg", box);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const middle = (low + high) / 2;
  const range = Math.max(high - low, LEAST_RANGE * Math.abs(middle)) || 1;
  const points = values.map((value, index) => {
    const height = 0.5 + (value - middle) / range;
    const [x, y] = [(WIDTH * index) / (values.length - 1), HEIGHT - MARGIN - height * (HEIGHT - 2 * MARGIN)];
    return `${x.toFixed(1)},${y.toFixed(1)}`;
  });
  return svgElement("svg", box, svgElement("polyline", { points: points.join(" ") }));
}
