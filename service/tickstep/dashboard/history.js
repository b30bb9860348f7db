// An estimator's history, kept up to date by fetching only the new rows.

import { session } from "./session.js";

// More would slow each redraw and add nothing to a screen's width of pixels.
const MOST_ROWS = 5000;
const MOST_VALUES = 500_000;

const isNested = (column) => !Array.isArray(column);

function mapColumns(columns, change, others) {
  const entries = Object.entries(columns).map(([name, column]) => [
    name,
    isNested(column) ? mapColumns(column, change, others?.[name]) : change(column, others?.[name]),
  ]);
  return Object.fromEntries(entries); // which, unlike assignment, takes `__proto__` for a name
}

export const newest = (columns, rows) => mapColumns(columns, (column) => column.slice(-rows));

/** `known` is the result of the call before, or null. */
export async function extendedHistory(estimator, known, signal) {
  const { name, config } = estimator;
  // A change of config may rename or remove columns.
  const version = `${estimator.generation} ${estimator.config_version}`;
  const old = known?.version === version ? known.columns : undefined;
  const names = Object.keys(config.rebates ?? config.arms ?? {}).length || 1;
  const limit = Math.max(1, Math.min(config.history ?? MOST_ROWS, MOST_ROWS, Math.floor(MOST_VALUES / names)));
  const fresh = await session.poller.history(name, { after: old?.step.at(-1), limit, signal });
  const join = (column, before = []) => before.concat(column).slice(-limit);
  return { version, columns: mapColumns(fresh, join, old) };
}

/** Data that were stamped in batches, or came out of order, would fold a time axis onto itself. */
export function suitsTimeAxis(times) {
  const gaps = times.slice(1).map((time, index) => Date.parse(time) - Date.parse(times[index]));
  return gaps.every((gap) => gap >= 0) && gaps.filter((gap) => gap > 0).length >= 0.9 * gaps.length;
}
