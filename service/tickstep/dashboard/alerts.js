// An estimator's alerts: what was seen, and what to do.

import { button, element, patch, setShown } from "./dom.js";
import { count, counted } from "./format.js";
import { inUnits } from "./kinds/var.js";
import { dateTime } from "./times.js";

const MOST_UNFOLDED = 3;

/** Each code's title, and the keys of the page's actions that answer it. */
const CODES = new Map([
  ["over_limit", ["Over the limit", "whatIf", "settings"]],
  ["unpriced", ["No price", "backfill", "rename"]],
  ["stale", ["Halted or silent", "rename"]],
  ["lagging", ["Delayed feed"]],
  ["time_jump", ["Wrongly dated tick"]],
  ["no_quote", ["No quote"]],
  ["zero_price", ["Price of zero", "settings"]],
  ["check_quantity", ["Check the quantity"]],
  ["suspected_split", ["Suspected split"]],
  ["spacing_changed", ["Spacing changed"]],
  ["new_symbol", ["Too little history", "backfill"]],
]);

export const alertCount = ({ alerts = [], more_alerts: more = 0 }) => alerts.length + more;

export const isOverLimit = ({ alerts = [] }) => alerts.some(({ code }) => code === "over_limit");

const titleOf = ({ code }) => CODES.get(code)?.[0] ?? code;

/** For the tab's title. */
export function alertsInBrief(estimator) {
  const amount = alertCount(estimator);
  if (amount === 0) return "";
  return amount === 1 ? titleOf(estimator.alerts[0]) : counted(amount, "alert");
}

function detailOf({ code, detail }, estimator) {
  if (code !== "over_limit" || !estimator.estimate) return detail;
  const [risk, limit] = [estimator.estimate.var, estimator.config.limit].map((amount) => inUnits(amount, estimator));
  return `VaR is ${risk}, above the limit of ${limit}. Reduce the risk, or change the limit.`;
}

const sentence = (alert, estimator) => [element("strong", {}, `${titleOf(alert)}. `), detailOf(alert, estimator)];

/** The first, for a row of the overview. */
export function alertLine(estimator) {
  const more = alertCount(estimator) - 1;
  return element("span", {}, sentence(estimator.alerts[0], estimator), more > 0 && ` And ${counted(more, "more alert")}.`);
}

export class AlertList {
  #actions;
  #first = element("ul");
  #rest = element("ul");
  #summary = element("summary");
  #fold = element("details", {}, this.#summary, this.#rest);
  element = element(
    "section.alert-list",
    { hidden: true, "aria-label": "Alerts", onclick: (event) => this.#act(event.target.dataset) },
    this.#first,
    this.#fold,
  );

  /** `actions` has `{label, classes, isOffered(estimator), run(symbol)}` by key. */
  constructor(actions) {
    this.#actions = actions;
  }

  show(estimator) {
    const items = (estimator.alerts ?? []).map((alert) => this.#item(alert, estimator));
    const [amount, unlisted] = [alertCount(estimator), estimator.more_alerts];
    if (unlisted) items.push(element("li", {}, `${count(unlisted)} more are listed as these clear.`));
    patch(this.#first, items.slice(0, MOST_UNFOLDED));
    patch(this.#rest, items.slice(MOST_UNFOLDED));
    patch(this.#summary, [new Text(counted(amount - MOST_UNFOLDED, "more alert"))]);
    setShown(this.#fold, amount > MOST_UNFOLDED);
    setShown(this.element, amount);
  }

  #item(alert, estimator) {
    const keys = (CODES.get(alert.code)?.slice(1) ?? []).filter((key) => this.#actions[key].isOffered(estimator));
    const buttons = keys.map((key) => {
      const made = button(this.#actions[key].label, null, this.#actions[key].classes);
      Object.assign(made.dataset, { action: key, symbol: alert.symbol ?? "" });
      return made;
    });
    const since = alert.since && element("span.note", {}, ` Since ${dateTime(alert.since, estimator.config)}.`);
    return element("li", { "data-code": alert.code }, element("p", {}, sentence(alert, estimator), since), buttons);
  }

  /** Listeners of their own would outlive their alerts, since `patch` reuses nodes. */
  #act({ action, symbol }) {
    if (action) this.#actions[action].run(symbol);
  }
}
