// A kind from a plug-in, of which nothing is known but its numbers.

import { NONE, number } from "../format.js";
import { MOST_LINES } from "../palette.js";

const MOST_FIGURES = 4;
const MOST_CHARTS = 6;

const isGroup = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** `[path, value]` for each value, however deep. */
function leaves(group, prefix = "") {
  return Object.entries(group).flatMap(([name, value]) =>
    isGroup(value) ? leaves(value, `${prefix}${name}.`) : [[prefix + name, value]],
  );
}

const numbersOf = (estimate) => leaves(estimate ?? {}).filter(([, value]) => typeof value === "number");
const isNumeric = ([, values]) => values.some((value) => typeof value === "number");
const traceOf = ({ step, time, ...trace }) => trace;

function shown(value) {
  if (Array.isArray(value)) return value.map(shown).join(", ");
  if (typeof value === "string") return value;
  return value === null || typeof value === "number" ? number(value) : JSON.stringify(value);
}

export const plain = {
  describe: ({ kind }) => kind,

  headline({ estimate }) {
    const [caption, value] = numbersOf(estimate)[0] ?? [];
    return caption === undefined ? { value: NONE, caption: "" } : { value: number(value), caption };
  },

  figures: ({ estimate }) =>
    numbersOf(estimate)
      .slice(0, MOST_FIGURES)
      .map(([label, value]) => ({ label, value: number(value) })),

  tables: ({ estimate }) => [{ title: "Estimate", rows: leaves(estimate).map(([name, value]) => [name, shown(value)]) }],

  // Another column than the headline's would pass for its trend.
  trend: ({ estimate }, columns) => new Map(leaves(traceOf(columns))).get(numbersOf(estimate)[0]?.[0]) ?? [],

  // A chart for each field, since their units may differ. The estimate's come before the data's.
  charts: ({ estimate }, columns) =>
    Object.entries(traceOf(columns))
      .sort(([one], [other]) => (other in (estimate ?? {})) - (one in (estimate ?? {})))
      .map(([title, column]) => {
        const lines = (isGroup(column) ? leaves(column) : [[title, column]]).filter(isNumeric);
        const series = lines.slice(0, MOST_LINES).map(([name, values], place) => ({ name, values, place }));
        return { title, series, note: lines.length > MOST_LINES ? `The first ${MOST_LINES} of ${lines.length}.` : "" };
      })
      .filter(({ series }) => series.length)
      .slice(0, MOST_CHARTS),
};
