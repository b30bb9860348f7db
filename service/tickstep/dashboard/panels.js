// The figures and tables that a kind describes, as elements.

import { element, svgElement } from "./dom.js";
import { lineStyle } from "./palette.js";

export function figure({ label, value, note }) {
  return element("div", {}, element("dt", {}, label), element("dd", {}, value), element("dd.note", {}, note));
}

/** A row is a list of cells, the first of which names it. */
export function tablePanel({ title, head, rows, note }) {
  const line = ([name, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, name), cells.map((cell) => element("td", {}, cell)));
  const table = element(
    "table.facts",
    {},
    head && element("thead", {}, element("tr", {}, head.map((text) => element("th", { scope: "col" }, text)))),
    element("tbody", {}, rows.map(line)),
  );
  return element(
    "section.panel",
    {},
    element("h2", {}, title),
    element("div.scrolling", {}, table),
    note && element("p.note", {}, note),
  );
}

export function configPanel(config) {
  const shown = (value) => element("code", {}, spelled(value));
  const given = Object.entries(config).filter(([, value]) => value !== null);
  const rows = given.map(([field, value]) => [field, shown(value)]);
  const panel = tablePanel({ title: "Config, as created", rows });
  panel.classList.add("config");
  return panel;
}

function spelled(value) {
  if (Array.isArray(value)) return value.map(spelled).join(", ");
  if (typeof value !== "object" || value === null) return String(value);
  return Object.entries(value).map(([name, member]) => `${name}: ${spelled(member)}`).join("\n");
}

/** A sample of the line that the charts draw in that place. */
export function swatch(place) {
  const { colour, dashes } = lineStyle(place);
  const line = { x1: 0, x2: 26, y1: 4, y2: 4, "stroke-width": 2, "stroke-dasharray": dashes.join(" ") };
  const box = { class: "swatch", width: 26, height: 8, "aria-hidden": "true" };
  return svgElement("svg", box, svgElement("line", { ...line, stroke: `var(${colour})` }));
}
