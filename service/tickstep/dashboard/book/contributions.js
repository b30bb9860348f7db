// The positions that add most to a book's VaR, and those that take most away, as bars.

import { element } from "../dom.js";
import { counted, share } from "../format.js";
import { total } from "../kinds/named.js";
import { formatOf } from "../kinds/var.js";

const MOST_BARS = 10;
const FEWEST_HEDGES = 3; // shown even where they are small beside the risks

/** The largest first and the hedges last, with one bar for all the others, so that the bars sum to VaR. */
function barsOf(positions) {
  const parts = Object.entries(positions).map(([name, position]) => ({ name, amount: position.var }));
  const bySize = parts.filter(({ amount }) => amount).sort((one, other) => Math.abs(other.amount) - Math.abs(one.amount));
  const hedges = bySize.filter(({ amount }) => amount < 0).slice(0, FEWEST_HEDGES);
  const ranked = [...new Set([...hedges, ...bySize])];
  const rest = ranked.length > MOST_BARS + 1 ? ranked.splice(MOST_BARS) : [];
  ranked.sort((one, other) => other.amount - one.amount);
  if (!rest.length) return ranked;
  return [...ranked, { name: counted(rest.length, "other"), amount: total(rest.map(({ amount }) => amount)), isRest: true }];
}

export function contributionsPanel(estimator, explanation) {
  const bars = barsOf(explanation.positions);
  // In a wide book the others together would dwarf every bar, so theirs is drawn only if it fits.
  const amounts = bars.filter(({ isRest }) => !isRest).map(({ amount }) => amount);
  const [low, high] = [Math.min(0, ...amounts), Math.max(0, ...amounts)];
  const place = (amount) => (100 * (amount - low)) / (high - low);
  const row = ({ name, amount, isRest }) => {
    const [from, to] = [place(Math.min(amount, 0)), place(Math.max(amount, 0))];
    const style = `left: ${from.toFixed(1)}%; width: ${(to - from).toFixed(1)}%`;
    const fits = amount >= low && amount <= high;
    const bar = fits && element("span.bar", { style });
    return element(
      isRest ? "tr.rest" : amount < 0 ? "tr.hedge" : "tr",
      {},
      element("th", { scope: "row", title: name }, element("bdi", {}, name)),
      element("td.track", { "aria-hidden": "true" }, element("div", { style: `--zero: ${place(0).toFixed(1)}%` }, bar)),
      element("td", {}, formatOf(estimator)(amount)),
      element("td.part", {}, share(explanation.var ? amount / explanation.var : null)),
    );
  };
  const { currency } = estimator.config;
  const head = ["Symbol", "", currency ? `VaR, ${currency}` : "VaR", "Share"];
  return element(
    "section.panel",
    {},
    element("h2", {}, "Largest contributions to VaR"),
    element(
      "table.facts.contributions",
      {},
      element("thead", {}, element("tr", {}, head.map((text) => element(text ? "th" : "td", {}, text)))),
      element("tbody", {}, bars.map(row)),
    ),
    element("p.note", {}, bars.length ? "They sum to the book's VaR. A hedge lowers it, so its bar points left." : "The book has no risk."),
  );
}
