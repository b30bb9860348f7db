// What the kinds with a number per pool or arm have in common.

import { element } from "../dom.js";
import { count } from "../format.js";
import { MOST_LINES } from "../palette.js";
import { swatch } from "../panels.js";

/** The names that get a line: the heaviest, in the order given, so that each keeps its look. */
export function chartedNames(names, weights) {
  const heaviest = new Set([...names].sort((one, other) => weights[other] - weights[one]).slice(0, MOST_LINES));
  return names.filter((name) => heaviest.has(name));
}

/** History is fetched after the document, and a name may have gone in between. */
export const linesOf = (charted, columns) => charted.map((name, place) => ({ name, place, values: columns[name] ?? [] }));

export function leftOutNote(charted, names) {
  return charted.length < names.length ? `The ${charted.length} largest of ${count(names.length)}.` : "";
}

/** Those with a line come first, each with its sample. */
export function namedRows(charted, names, cellsOf) {
  const label = (name, place) => element("span.named", {}, place < charted.length && swatch(place), element("bdi", {}, name));
  return [...new Set([...charted, ...names])].map((name, place) => [label(name, place), ...cellsOf(name)]);
}

export const total = (values) => values.reduce((sum, value) => sum + value, 0);

/** Of up to `width` values, ending at each. The first few would be mostly noise, and are null. */
export function runningMeans(values, width) {
  return values.map((_, row) => {
    const window = values.slice(Math.max(0, row + 1 - width), row + 1).filter((value) => value !== null);
    return window.length < Math.min(width, values.length / 4) ? null : total(window) / window.length;
  });
}
