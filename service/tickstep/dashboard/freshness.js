// Whether an estimator's number may be read as current.

import { element, select, setAttribute, setText } from "./dom.js";
import { session } from "./session.js";
import { DAY, isDate, timesOf } from "./times.js";

const STORAGE_KEY = "tickstep.stale-after";
const ALL = "*"; // not a valid name
const DEFAULT_SECONDS = 30;
const LONG_WEEKEND = 3 * DAY;
const CHOICES = [
  [5, "5 s"],
  [30, "30 s"],
  [300, "5 min"],
  [3600, "1 h"],
  [26 * 3600, "26 h"],
  [4 * 86400, "4 d"],
];

const LABELS = {
  live: "Live",
  checking: "Checking…",
  stale: "Stale",
  behind: "Old data",
  empty: "No data yet",
  unknown: "Not live",
  deleted: "Deleted",
  unreadable: "Unreadable",
};

const limits = storedLimits();

function storedLimits() {
  try {
    return new Map(JSON.parse(localStorage.getItem(STORAGE_KEY)));
  } catch {
    return new Map();
  }
}

const commonLimit = () => limits.get(ALL) ?? DEFAULT_SECONDS;

/** A tracker may rightly be fed one bar per period, and a daily one nothing over a long weekend. */
function staleAfterSeconds(name, period) {
  return limits.get(name) ?? Math.max(commonLimit(), period >= DAY ? period + LONG_WEEKEND : 2 * period);
}

/** For one estimator or, with no name, for those that have no limit of their own. */
export function staleAfterControl(name = ALL) {
  const choices = name === ALL ? CHOICES : [[0, "automatic"], ...CHOICES];
  const chosen = name === ALL ? commonLimit() : (limits.get(name) ?? 0);
  const control = select(choices, chosen, (seconds) => {
    const stored = storedLimits(); // with what other tabs have set since
    for (const known of [limits, stored]) {
      if (Number(seconds)) known.set(name, Number(seconds));
      else known.delete(name);
    }
    try {
      localStorage.setItem(STORAGE_KEY, JSON.stringify([...stored]));
    } catch {
      // Storage may be forbidden. The limit then lasts as long as the page.
    }
  });
  return element("label", {}, "Stale after", control);
}

export const ageSeconds = (estimator, now) => (now - Date.parse(estimator.updated_at)) / 1000;

/**
 * `newest` is the data's own latest time, if known. `lag` is how far that was behind the clock when it came, as
 * with last year's file or a delayed feed. `period` is the time that a datum stands for.
 * `columns` is history, and `explanation` a book's, both fetched after `estimator`.
 */
export function timingOf(estimator, columns, explanation) {
  const newest = explanation?.as_of ?? timesOf(columns).at(-1);
  const period = estimator.config.horizon ?? (newest && isDate(newest, estimator.config) ? DAY : 0);
  // Without periods, a later step that left no row may be of any time.
  if (!newest || (!period && !explanation?.as_of && columns.step.at(-1) < estimator.step)) return { period, lag: 0 };
  // Where a period is open, its ticks are newer than any row.
  const seen = Math.max(Date.parse(newest), Date.parse(columns.time.at(-1) ?? newest));
  return { newest, period, lag: (Date.parse(estimator.updated_at) - seen) / 1000 - period };
}

/** History says nothing of an open period, so a book that looks old by it is asked for its newest price. */
export async function checkedTiming(estimator, columns) {
  const timing = timingOf(estimator, columns);
  if (!estimator.config.positions || timing.lag <= staleAfterSeconds(estimator.name, timing.period)) return timing;
  return timingOf(estimator, columns, await session.poller.explain(estimator.name));
}

/** A key of LABELS. `fate` is "deleted" or "unreadable", if either. `timing` is undefined until it is known. */
export function statusOf({ estimator, fate, timing }, now, connection) {
  if (fate) return fate;
  if (connection === "connecting") return "checking";
  if (connection !== "live") return "unknown";
  if (estimator.step === 0) return "empty";
  if (!timing) return "checking";
  const limit = staleAfterSeconds(estimator.name, timing.period);
  if (ageSeconds(estimator, now) > limit) return "stale";
  return timing.lag > limit ? "behind" : "live";
}

export function showStatus(node, status) {
  setAttribute(node, "data-status", status);
  setText(node, LABELS[status]);
}
