// The table of all estimators.

import { arrange, element, patch, select, setShown } from "./dom.js";
import { count, counted } from "./format.js";
import { staleAfterControl } from "./freshness.js";
import { labelSimulated } from "./labels.js";
import { COLUMNS, Row } from "./overview-row.js";
import { session } from "./session.js";
import { Trends } from "./trends.js";
import { welcome } from "./welcome.js";

const SHOWN = [
  ["all", "all"],
  ["attention", "needing attention"],
];

const byName = (one, other) => (one.name < other.name ? -1 : 1);
// In whole tenths of the limit, or rows would change places with every tick.
const tenthsUsed = (row) => Math.floor(10 * row.limitUsed);
const ORDERS = {
  name: byName,
  worst: (one, other) => other.trouble - one.trouble || tenthsUsed(other) - tenthsUsed(one) || byName(one, other),
};
const ORDER_NAMES = [
  ["name", "by name"],
  ["worst", "worst first"],
];

export class Overview {
  hasFilter = true;
  #rows = new Map();
  #trends = new Trends();
  #lastPaint = [];
  #shown = "all";
  #order = "name";
  #filter = element("input", {
    type: "search",
    placeholder: "Filter by name, kind or state  ( / )",
    "aria-label": "Filter",
    oninput: () => this.paint(...this.#lastPaint),
    onkeydown: (event) => event.key === "Enter" && this.#links()[0]?.click(),
  });
  #summary = element("p.summary");
  #body = element("tbody");
  #noMatch = element("p.nothing", { hidden: true }, "No estimator matches.");
  #welcome = element("div", { hidden: true });
  #listing = element(
    "section",
    { hidden: true, onkeydown: (event) => this.#moveFocus(event) },
    element(
      "div.controls",
      {},
      element("h1", {}, "Overview"),
      this.#summary,
      this.#filter,
      element("label", {}, "Show", select(SHOWN, "all", (shown) => this.#show(shown))),
      element("label", {}, "Order", select(ORDER_NAMES, "name", (order) => this.#sort(order))),
      staleAfterControl(),
    ),
    element(
      "div.panel",
      {},
      element(
        "table.overview",
        {},
        element("thead", {}, element("tr", {}, COLUMNS.map(([name, text]) => element(`th.${name}`, {}, text)))),
        this.#body,
      ),
      this.#noMatch,
    ),
  );
  element = element("div", {}, this.#welcome, this.#listing);

  async poll(signal) {
    const unreadable = new Map();
    const onUnreadable = (name, detail) => unreadable.set(name, detail);
    const estimators = await session.poller.list({ onUnreadable, signal });
    signal.throwIfAborted();
    const listed = new Set([...estimators.map(({ name }) => name), ...unreadable.keys()]);
    for (const estimator of estimators) this.#rowOf(estimator.name).show(estimator);
    for (const [name, detail] of unreadable) this.#rowOf(name).showUnreadable(detail);
    for (const [name, row] of this.#rows) if (!listed.has(name)) row.showDeleted();
    if (this.#rows.size === 0) patch(this.#welcome, [welcome()]);
    this.#trends.afterPoll();
  }

  paint(now, connection) {
    this.#lastPaint = [now, connection];
    const words = this.#filter.value.toLowerCase().split(/\s+/);
    const tally = { all: 0, shown: 0, alerts: 0, stale: 0, old: 0, red: 0, unreadable: 0 };
    for (const [name, row] of this.#rows) {
      if (row.isLongGone) {
        this.#remove(name, row);
        continue;
      }
      row.paint(now, connection);
      const isShown = row.matches(words) && (this.#shown === "all" || row.trouble > 0);
      setShown(row.element, isShown);
      tally.shown += isShown;
      tally.all += row.status !== "deleted";
      tally.alerts += row.alerts;
      tally.stale += row.status === "stale";
      tally.old += row.status === "behind";
      tally.unreadable += row.status === "unreadable";
      tally.red += row.zone === "red" && !row.fate;
    }
    this.#placeRows();
    const alarms = ["stale", "old", "red", "unreadable"].filter((what) => tally[what]);
    const alerts = tally.alerts ? [counted(tally.alerts, "alert")] : [];
    const alarm = [...alerts, ...alarms.map((what) => `${count(tally[what])} ${what}`)].join(" · ");
    const total = `${tally.shown < tally.all ? `${count(tally.shown)} of ` : ""}${counted(tally.all, "estimator")}`;
    patch(this.#summary, [new Text(alarm ? `${total} · ` : total), element("strong", {}, alarm)]);
    setShown(this.#noMatch, tally.shown === 0);
    setShown(this.#listing, this.#rows.size > 0);
    setShown(this.#welcome, this.#rows.size === 0);
    labelSimulated([...this.#rows.keys()]);
    return alarm;
  }

  focusFilter() {
    this.#filter.select();
  }

  /** Whether there is such a row. */
  focusRow(name) {
    const row = this.#rows.get(name);
    row?.link.focus();
    return row?.link === document.activeElement;
  }

  #show(shown) {
    this.#shown = shown;
    this.paint(...this.#lastPaint);
  }

  #sort(order) {
    this.#order = order;
    this.paint(...this.#lastPaint);
  }

  #rowOf(name) {
    if (!this.#rows.has(name)) {
      this.#rows.set(name, new Row(name));
      this.#trends.watch(this.#rows.get(name));
    }
    return this.#rows.get(name);
  }

  #remove(name, row) {
    this.#rows.delete(name);
    this.#trends.forget(row);
    row.element.remove();
  }

  #placeRows() {
    arrange(this.#body, [...this.#rows.values()].sort(ORDERS[this.#order]).map((row) => row.element));
  }

  #links() {
    return [...this.#body.querySelectorAll("tr:not([hidden]) a")];
  }

  #moveFocus(event) {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const stops = move ? [this.#filter, ...this.#links()] : [];
    if (!stops.includes(event.target)) return;
    event.preventDefault();
    stops[stops.indexOf(event.target) + move]?.focus();
  }
}
