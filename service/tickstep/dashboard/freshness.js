// Whether an estimator's number may be read as current.

import { element, select, setAttribute, setText } from "./dom.js";

const STORAGE_KEY = "tickstep.stale-after";
const ALL = "*"; // not a valid name
const DEFAULT_SECONDS = 30;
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

export const staleAfterSeconds = (name) => limits.get(name) ?? limits.get(ALL) ?? DEFAULT_SECONDS;

/** For one estimator or, with no name, for those that have no limit of their own. */
export function staleAfterControl(name = ALL) {
  const choices = name === ALL ? CHOICES : [[0, "default"], ...CHOICES];
  const chosen = name === ALL ? staleAfterSeconds(ALL) : (limits.get(name) ?? 0);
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
 * How far the data's own time was behind the clock when it came, as with last year's file or a delayed feed.
 * `columns` is history that was fetched after `estimator`.
 */
export function lagSeconds(estimator, columns) {
  const horizon = estimator.config.horizon ?? 0;
  // Without a horizon, a later step that left no row may be of any time.
  if (!columns.step.length || (columns.step.at(-1) < estimator.step && !horizon)) return 0;
  return (Date.parse(estimator.updated_at) - Date.parse(columns.time.at(-1))) / 1000 - horizon;
}

/** A key of LABELS. `fate` is "deleted" or "unreadable", if either. `lag` is undefined until it is known. */
export function statusOf({ estimator, fate, lag }, now, connection) {
  if (fate) return fate;
  if (connection === "connecting") return "checking";
  if (connection !== "live") return "unknown";
  if (estimator.step === 0) return "empty";
  const limit = staleAfterSeconds(estimator.name);
  if (ageSeconds(estimator, now) > limit) return "stale";
  if (lag === undefined) return "checking";
  return lag > limit ? "behind" : "live";
}

export function showStatus(node, status) {
  setAttribute(node, "data-status", status);
  setText(node, LABELS[status]);
}
