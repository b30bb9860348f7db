// The figures and tables that a kind describes, as elements.

import { element, svgElement } from "./dom.js";
import { lineStyle } from "./palette.js";

/** `meter` is the part of something that is used. */
export function figure({ label, value, unit, meter, note }) {
  return element(
    "div",
    {},
    element("dt", {}, label),
    element("dd", { class: meter > 1 && "over" }, value, unit && element("bdi.unit", {}, ` ${unit}`)),
    element("dd.note", {}, meter !== undefined && meterOf(meter), note),
  );
}

function meterOf(used) {
  const width = `width: ${(100 * Math.min(Math.max(used, 0), 1)).toFixed(1)}%`;
  return element(used > 1 ? "span.meter.over" : "span.meter", {}, element("span", { style: width }));
}

/** A row is a list of cells, the first of which names it. */
function factsTable({ head, rows }) {
  const line = ([name, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, name), cells.map((cell) => element("td", {}, cell)));
  const table = element(
    "table.facts",
    {},
    head && element("thead", {}, element("tr", {}, head.map((text) => element("th", { scope: "col" }, text)))),
    element("tbody", {}, rows.map(line)),
  );
  return element("div.scrolling", {}, table);
}

/** `lead` is paragraphs that come before the table. */
export function tablePanel({ title, lead = [], note, ...table }) {
  return element(
    "section.panel",
    {},
    element("h2", {}, title),
    lead.map((paragraph) => element("p.lead", {}, paragraph)),
    factsTable(table),
    note && element("p.note", {}, note),
  );
}

export function configTable(config) {
  // A config's positions are those that the book started with, and would pass for those that it holds.
  const given = Object.entries(config).filter(([field, value]) => value !== null && field !== "positions");
  return factsTable({ rows: given.map(([field, value]) => [field, element("code", {}, spelled(value))]) });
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
