// Which of a new book's symbols have prices, and what becomes of those that have none.

import { element } from "../dom.js";
import { NONE, count, counted, exact } from "../format.js";

const MOST_NAMED = 8;

const ratesOf = ({ fx = {} }) => Object.values(fx).map(({ symbol }) => symbol);

export const followedBy = (config) => [...new Set([...Object.keys(config.positions), ...ratesOf(config)])];

const mapped = (group, change) => Object.fromEntries(Object.entries(group).map(change));
const kept = (group, isKept) => Object.fromEntries(Object.entries(group ?? {}).filter(([key]) => isKept(key)));

/** `renames` is a Map from the holdings' spelling to the prices'. */
export function renamed({ positions, instruments = {}, fx = {}, ...rest }, renames) {
  const spelled = (symbol) => renames.get(symbol) ?? symbol;
  const rekeyed = (group) => mapped(group, ([symbol, value]) => [spelled(symbol), value]);
  const rates = mapped(fx, ([currency, rate]) => [currency, { ...rate, symbol: spelled(rate.symbol) }]);
  return { ...rest, positions: rekeyed(positions), instruments: rekeyed(instruments), fx: rates };
}

/** The positions that cannot be valued: those with no price, and those whose currency's rate has none. */
function unvalued({ positions, instruments, fx }, unpriced) {
  const [lacking, terms, rates] = [new Set(unpriced), new Map(Object.entries(instruments)), new Map(Object.entries(fx))];
  return new Set(Object.keys(positions).filter((symbol) => lacking.has(symbol) || lacking.has(rates.get(terms.get(symbol)?.currency)?.symbol)));
}

/**
 * A new book waits until every position has a price, and so would learn nothing from the files. Those with none
 * join it afterwards, by the trade `later`, and raise an alert until they have one.
 */
export function withoutUnpriced(config, unpriced) {
  const late = unvalued(config, unpriced);
  if (late.size === 0 || late.size === Object.keys(config.positions).length) return { config };
  const part = (isLate) => {
    const isKept = (symbol) => late.has(symbol) === isLate;
    return { positions: kept(config.positions, isKept), instruments: kept(config.instruments, isKept) };
  };
  return { config: { ...config, ...part(false) }, later: part(true) };
}

function verdictOn(config, preview) {
  if (!preview) return element("p.note", {}, "Without past prices, the book has a VaR after 20 periods of live ticks.");
  const [followed, { unpriced }] = [followedBy(config), preview];
  if (!unpriced.length) return element("p.matched", {}, `Every symbol has prices: ${count(followed.length)} of ${count(followed.length)}.`);
  const named = unpriced.slice(0, MOST_NAMED).join(", ") + (unpriced.length > MOST_NAMED ? ` and ${count(unpriced.length - MOST_NAMED)} more` : "");
  const late = unvalued(config, unpriced).size;
  const effect =
    late === Object.keys(config.positions).length
      ? "the book has no VaR until prices come"
      : `VaR leaves out ${counted(late, "position")}, with an alert, until prices come`;
  return element("p.notice", {}, element("strong", {}, `No price for ${named}. `), `Correct the spelling below, or add a file. Otherwise ${effect}.`);
}

/** Those with no price come first, each in a field that calls `onRename(symbol, spelling)`. */
export function matchTable(config, preview, onRename) {
  const [followed, held] = [followedBy(config), new Map(Object.entries(config.positions))];
  const [terms, matched] = [config.instruments, preview?.matched ?? {}].map((group) => new Map(Object.entries(group)));
  const unpriced = new Set(preview?.unpriced);
  const spellingField = (symbol) => {
    const onchange = ({ target }) => {
      const spelling = target.value.trim();
      target.setCustomValidity(spelling !== symbol && followed.includes(spelling) ? `The book has ${spelling} already.` : "");
      if (target.reportValidity() && spelling && spelling !== symbol) onRename(symbol, spelling);
    };
    return element("input", { value: symbol, list: "spare-symbols", "aria-label": `Spelling of ${symbol}`, onchange });
  };
  const row = (symbol) => {
    const { multiplier = 1, currency } = terms.get(symbol) ?? {};
    const quantity = [exact(held.get(symbol)), multiplier !== 1 && `× ${exact(multiplier)}`, currency && `in ${currency}`].filter(Boolean).join(" ");
    const { rows, first, last } = matched.get(symbol) ?? {};
    return element(
      unpriced.has(symbol) ? "tr.unpriced" : "tr",
      {},
      element("th", { scope: "row" }, unpriced.has(symbol) ? spellingField(symbol) : element("bdi", {}, symbol)),
      element("td", {}, held.has(symbol) ? quantity : "a rate"),
      element("td", {}, unpriced.has(symbol) ? "none" : count(rows)),
      [first, last].map((time) => element("td.when", {}, time?.slice(0, 10) ?? NONE)),
    );
  };
  const head = ["Symbol", "Quantity", "Prices", "From", "To"].map((text, index) => element(index > 2 ? "th.when" : "th", { scope: "col" }, text));
  const rows = [...unpriced, ...followed.filter((symbol) => !unpriced.has(symbol))].map(row);
  const table = element("table.facts", {}, element("thead", {}, element("tr", {}, head)), element("tbody", {}, rows));
  const spare = (preview?.symbols ?? []).filter((symbol) => !matched.has(symbol)).map((value) => element("option", { value }));
  return [verdictOn(config, preview), element("div.panel.scrolling.matches", {}, table), element("datalist", { id: "spare-symbols" }, spare)];
}
