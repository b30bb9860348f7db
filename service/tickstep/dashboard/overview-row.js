// One estimator's line in the overview.

import { alertCount, alertLine, isOverLimit } from "./alerts.js";
import { element, patch, setAttribute, setShown, setText } from "./dom.js";
import { NONE, count, duration } from "./format.js";
import { ageSeconds, showStatus, statusOf } from "./freshness.js";
import { kindOf } from "./kinds/table.js";
import { pageOf, trafficLight, warningsOf } from "./labels.js";
import { sparkline } from "./trends.js";

/** Class and heading. */
export const COLUMNS = [
  ["name", "Name"],
  ["about", "Kind"],
  ["value", "Estimate"],
  ["caption", "Detail"],
  ["trend", "Trend"],
  ["zone", "Backtest"],
  ["step", "Step"],
  ["age", "Last datum"],
  ["feed", "Feed"],
];

// A row that simply vanished could go unnoticed.
const DELETED_SHOWN_MS = 60_000;

export class Row {
  estimator;
  fate;
  timing;
  status;
  zone;
  #deletedAt;
  #cells = Object.fromEntries(COLUMNS.map(([name]) => [name, element(`td.${name}`)]));
  #status = element("span.status");
  #alerts = element("td.alerts", { hidden: true });

  constructor(name) {
    this.name = name;
    this.link = element("a", { href: pageOf(name), title: name }, name);
    this.#cells.name.append(this.link);
    this.#cells.feed.append(this.#status);
    this.element = element("tr", {}, Object.values(this.#cells), this.#alerts);
  }

  get isLongGone() {
    return this.fate === "deleted" && performance.now() - this.#deletedAt > DELETED_SHOWN_MS;
  }

  get alerts() {
    return this.fate ? 0 : alertCount(this.estimator);
  }

  /** The higher, the sooner someone should look. 0 is for nothing wrong. */
  get trouble() {
    if (this.fate) return this.fate === "unreadable" ? 7 : 1;
    const signs = [
      warningsOf(this.estimator).length > 0,
      this.zone === "yellow",
      !["live", "checking", "empty"].includes(this.status),
      this.alerts > 0,
      this.zone === "red",
      isOverLimit(this.estimator),
    ];
    return signs.lastIndexOf(true) + 1;
  }

  get limitUsed() {
    return this.estimator?.estimate?.limit_used ?? 0;
  }

  matches(words) {
    const { about, zone } = this.#cells;
    const parts = [this.name, this.estimator?.kind, about.textContent, zone.textContent, this.#status.textContent];
    if (this.alerts) parts.push("alerts", this.#alerts.querySelector("strong").textContent);
    const text = parts.join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  }

  show(estimator) {
    const isSameGeneration = !this.fate && estimator.generation === this.estimator?.generation;
    if (isSameGeneration && estimator.step === this.estimator.step) return;
    if (!isSameGeneration) this.#clear();
    this.estimator = estimator;
    this.fate = undefined;
    const kind = kindOf(estimator);
    const awaited = estimator.step === 0 && estimator.config.symbol ? `no tick for “${estimator.config.symbol}” yet` : "no estimate yet";
    const headline = estimator.estimate ? kind.headline(estimator) : { value: NONE, caption: awaited };
    this.zone = estimator.estimate ? kind.zone?.(estimator) : undefined;
    this.#write("about", kind.describe(estimator));
    this.#write("value", headline.value);
    this.#write("caption", `${warningsOf(estimator).length ? "Warning · " : ""}${headline.caption}`);
    this.#cells.caption.classList.toggle("warned", warningsOf(estimator).length > 0);
    setText(this.#cells.step, count(estimator.step));
    patch(this.#cells.zone, this.zone ? [trafficLight(this.zone)] : []);
    patch(this.#alerts, this.alerts ? [alertLine(estimator)] : []);
    setShown(this.#alerts, this.alerts);
  }

  /** `columns` were fetched after `estimator`. */
  showTrend(estimator, columns, timing) {
    if (this.fate || estimator.generation !== this.estimator.generation) return;
    this.timing = timing;
    // A pool or an arm may have gone between the two requests.
    patch(this.#cells.trend, [sparkline(kindOf(estimator).trend(this.estimator, columns) ?? [])]);
  }

  showUnreadable(detail) {
    this.fate = "unreadable";
    this.#clear();
    this.#write("about", detail);
  }

  showDeleted() {
    if (this.fate === "deleted") return;
    this.fate = "deleted";
    this.#deletedAt = performance.now();
    this.#clear();
  }

  paint(now, connection) {
    this.status = statusOf(this, now, connection);
    setAttribute(this.element, "data-status", this.status);
    showStatus(this.#status, this.status);
    setText(this.#cells.age, !this.fate && this.estimator.step ? duration(ageSeconds(this.estimator, now)) : NONE);
  }

  #write(column, text) {
    setText(this.#cells[column], text);
    setAttribute(this.#cells[column], "title", text);
  }

  #clear() {
    for (const column of ["value", "caption", "trend", "zone", "step"]) this.#write(column, "");
    this.zone = undefined;
    this.timing = undefined;
    setShown(this.#alerts, false);
  }
}
