// An estimator's charts, and the controls that they share.

import { Chart } from "./chart.js";
import { element, select, setShown, setText } from "./dom.js";
import { newest, suitsTimeAxis } from "./history.js";
import { kindOf } from "./kinds/table.js";
import { timesOf, wallTimes, zoneOf } from "./times.js";

const SPANS = [
  [Infinity, "all"],
  [1000, "last 1,000"],
  [250, "last 250"],
  [50, "last 50"],
];
const AXES = [
  ["auto", "automatic"],
  ["time", "time"],
  ["step", "step"],
];

export class ChartStack {
  #charts = [];
  #estimator;
  #columns;
  #span = innerWidth < 600 ? 250 : Infinity; // many rows to a pixel would blur into a band
  #axis = "auto";
  #suitsTime = true;
  #redraw = () => this.#estimator && this.#draw();
  #hint = element("span");
  #controls = element(
    "div.controls.chart-controls",
    {},
    element("label", {}, "Rows", select(SPANS, this.#span, (span) => this.#choose(Number(span), this.#axis))),
    element("label", {}, "Axis", select(AXES, "auto", (axis) => this.#choose(this.#span, axis))),
    element("span.note", {}, this.#hint, element("span.for-mouse", {}, "Drag across a chart to zoom.")),
  );
  #empty = element("p.panel.nothing", {}, "No history to chart yet.");
  #panels = element("div.stack");
  element = element("div.charts", {}, this.#empty, this.#panels, this.#controls);

  constructor() {
    addEventListener("themechange", this.#redraw);
  }

  show(estimator, columns) {
    if (estimator.generation !== this.#estimator?.generation) {
      this.#keep(0);
      this.#suitsTime = true;
    }
    // Never back to time, or a borderline feed would flip the axis to and fro.
    this.#suitsTime &&= suitsTimeAxis(timesOf(columns));
    this.#estimator = estimator;
    this.#columns = columns;
    this.#draw();
  }

  close() {
    removeEventListener("themechange", this.#redraw);
    this.#keep(0);
  }

  #choose(span, axis) {
    this.#span = span;
    this.#axis = axis;
    for (const chart of this.#charts) chart.resetZoom();
    this.#draw();
  }

  #keep(amount) {
    for (const chart of this.#charts.splice(amount)) chart.close();
  }

  #draw() {
    const columns = newest(this.#columns, this.#span);
    const plots = columns.step.length ? kindOf(this.#estimator).charts(this.#estimator, columns) : [];
    const isTime = this.#axis === "time" || (this.#axis === "auto" && this.#suitsTime);
    const x = isTime ? wallTimes(timesOf(columns), this.#estimator.config) : columns.step;
    const zone = isTime && x.some((time) => time.includes("T")) ? zoneOf(this.#estimator.config) : "";
    setText(this.#hint, zone ? `Times are in ${zone}. ` : "");
    this.#keep(plots.length);
    plots.forEach((plot, index) => {
      if (!this.#charts[index]) this.#panels.append((this.#charts[index] = new Chart()).element);
      this.#charts[index].show({ ...plot, x, isTime, zone });
    });
    setShown(this.#empty, plots.length === 0);
    setShown(this.#controls, plots.length > 0);
  }
}
