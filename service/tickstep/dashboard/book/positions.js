// The table of what a book holds. Only a page of it is ever drawn, so a thousand positions cost no more than a few.

import { arrange, button, element, setAttribute, setShown, setText } from "../dom.js";
import { NONE, amountsLike, count, counted, exact, share } from "../format.js";
import { formatOf } from "../kinds/var.js";

const PAGE = 25;

/** Those marked `tried` are the what-if's, and `plain` ones make way for them. */
const COLUMNS = [
  { key: "symbol", title: "Symbol" },
  { key: "quantity", title: "Quantity" },
  { key: "triedQuantity", title: "What-if quantity", mode: "tried", field: "positions" },
  { key: "price", title: "Price" },
  { key: "shock", title: "Price shock, %", mode: "tried", field: "shocks" },
  { key: "value", title: "Value" },
  { key: "var", title: "VaR" },
  { key: "triedVar", title: "What-if VaR", mode: "tried" },
  { key: "shockPnl", title: "Shock P&L", mode: "tried" },
  { key: "part", title: "Share of VaR", mode: "plain" },
  { key: "cvar", title: "CVaR", mode: "plain" },
];

const collator = new Intl.Collator("en-US", { numeric: true });
const classesOf = ({ key, mode }) => (mode ? `${key}.${mode}` : key);

export class PositionTable {
  #whatIf;
  #estimator;
  #explanation;
  #rows = new Map();
  #symbols = []; // that pass the filter, in order
  #page = 0;
  #sorting = { key: "var", sign: -1 };
  #filter = element("input", {
    type: "search",
    placeholder: "Filter by symbol  ( / )",
    "aria-label": "Filter positions",
    oninput: () => this.#rearrange(),
  });
  #totals = element("p.summary");
  #headings = new Map(COLUMNS.map((column) => [column.key, this.#heading(column)]));
  #body = element("tbody", { onkeydown: (event) => this.#moveFocus(event) });
  #range = element("span.note", { "aria-live": "polite" });
  #previous = button("Previous", () => this.#turn(-1));
  #next = button("Next", () => this.#turn(1));
  #opener;

  constructor(whatIf, downloadButton) {
    this.#whatIf = whatIf;
    this.#opener = button("Try trades or shocks", () => {
      whatIf.open();
      this.focusFirstField();
    });
    whatIf.returnsFocusTo = this.#opener;
    const head = element("thead", {}, element("tr", {}, [...this.#headings.values()]));
    this.element = element(
      "section.panel.positions",
      {},
      element("h2", {}, "Positions"),
      element("div.controls", {}, this.#totals, this.#filter, this.#opener, downloadButton),
      element("div.sideways", {}, element("table.facts", {}, head, this.#body)),
      element("div.controls.pager", {}, this.#range, this.#previous, this.#next),
    );
  }

  show(estimator, explanation) {
    this.#estimator = estimator;
    this.#explanation = explanation;
    const known = Object.keys(explanation.positions);
    const hasOthers = this.#symbols.some((symbol) => !Object.hasOwn(explanation.positions, symbol));
    // Rows must not move from under someone who is typing in them.
    if (hasOthers || !this.#body.contains(document.activeElement)) this.#sort();
    const inCurrency = (amount) => [amountsLike(explanation.gross)(amount), estimator.config.currency].filter(Boolean).join(" ");
    const values = `net value ${inCurrency(explanation.value)} · gross ${inCurrency(explanation.gross)}`;
    setText(this.#totals, `${counted(known.length, "position")} · ${values}`);
    this.draw();
  }

  draw() {
    if (!this.#explanation) return;
    const pages = Math.max(1, Math.ceil(this.#symbols.length / PAGE));
    this.#page = Math.min(Math.max(this.#page, 0), pages - 1);
    const first = this.#page * PAGE;
    const shown = this.#symbols.slice(first, first + PAGE);
    this.#rows = new Map(shown.map((symbol) => [symbol, this.#rows.get(symbol) ?? this.#row(symbol)]));
    for (const [symbol, row] of this.#rows) this.#fill(row, symbol);
    arrange(this.#body, [...this.#rows.values()]);
    for (const [key, heading] of this.#headings) {
      const order = this.#sorting.sign > 0 ? "ascending" : "descending";
      setAttribute(heading, "aria-sort", key === this.#sorting.key ? order : "none");
    }
    const range = `${count(first + 1)} to ${count(first + shown.length)} of ${count(this.#symbols.length)}`;
    setText(this.#range, shown.length ? (pages > 1 ? range : "") : "No symbol matches.");
    // Not `disabled`, which would drop the focus on the last page.
    setAttribute(this.#previous, "aria-disabled", String(this.#page === 0));
    setAttribute(this.#next, "aria-disabled", String(this.#page === pages - 1));
    for (const control of [this.#previous, this.#next]) setShown(control, pages > 1);
    setShown(this.#opener, !this.#whatIf.isOpen);
    this.element.classList.toggle("trying", this.#whatIf.isOpen);
  }

  focusFilter() {
    this.#filter.select();
  }

  focusFirstField() {
    (this.#body.querySelector("input:enabled") ?? this.#filter).focus({ preventScroll: true });
  }

  #heading(column) {
    const { key, title, field } = column;
    const sortByIt = () => {
      const sign = key === this.#sorting.key ? -this.#sorting.sign : key === "symbol" ? 1 : -1;
      this.#sorting = { key, sign };
      this.#rearrange();
    };
    return element(`th.${classesOf(column)}`, { scope: "col" }, field ? title : button(title, sortByIt));
  }

  #numbersOf(symbol) {
    const { positions, var: risk } = this.#explanation;
    const [now, tried] = [positions[symbol], this.#whatIf.positionOf(symbol)];
    const shockPnl = tried?.shock_loss === undefined ? null : 0 - tried.shock_loss;
    return { ...now, part: risk ? now.var / risk : null, triedVar: tried?.var ?? null, shockPnl };
  }

  #sort() {
    const words = this.#filter.value.toLowerCase().split(/[\s,]+/).filter(Boolean);
    const matches = (symbol) => !words.length || words.some((word) => symbol.toLowerCase().includes(word));
    const { key, sign } = this.#sorting;
    const symbols = Object.keys(this.#explanation.positions).filter(matches);
    const values = new Map(symbols.map((symbol) => [symbol, this.#numbersOf(symbol)[key]]));
    // A position with no price is what someone has to see, so it comes first.
    const isPriced = (symbol) => this.#explanation.positions[symbol].price !== null;
    const byValue = (one, other) => isPriced(one) - isPriced(other) || sign * (values.get(one) - values.get(other));
    this.#symbols = symbols.sort((one, other) =>
      key === "symbol" ? sign * collator.compare(one, other) : byValue(one, other) || collator.compare(one, other),
    );
  }

  #rearrange() {
    this.#page = 0;
    this.#sort();
    this.draw();
  }

  #turn(pages) {
    this.#page += pages;
    this.draw();
  }

  #row(symbol) {
    const cell = (column) => {
      const { key, title, field } = column;
      if (key === "symbol") return element("th.symbol", { scope: "row", title: symbol }, element("bdi", {}, symbol));
      const oninput = ({ target }) => this.#whatIf.type(field, symbol, target.value);
      const input = field && element("input", { "aria-label": `${title} of ${symbol}`, autocomplete: "off", oninput });
      return element(`td.${classesOf(column)}`, {}, input);
    };
    return element("tr", {}, COLUMNS.map(cell));
  }

  #fill(row, symbol) {
    const numbers = this.#numbersOf(symbol);
    const formats = { quantity: exact, price: exact, value: amountsLike(this.#explanation.gross), part: share };
    const currency = new Map(Object.entries(this.#estimator.config.instruments ?? {})).get(symbol)?.currency;
    COLUMNS.forEach(({ key, field }, index) => {
      const cell = row.cells[index];
      if (field) this.#fillField(cell.firstChild, field, symbol, numbers);
      else if (key === "price" && numbers.price === null) setText(cell, "no price");
      else if (key === "price" && currency) setText(cell, `${exact(numbers.price)} ${currency}`);
      else if (key !== "symbol") setText(cell, numbers.price === null && key !== "quantity" ? NONE : (formats[key] ?? formatOf(this.#estimator))(numbers[key]));
    });
    row.classList.toggle("unpriced", numbers.price === null);
  }

  #fillField(input, field, symbol, { quantity, price }) {
    const { text, isValid } = this.#whatIf.typed(field, symbol);
    if (input.value !== text) input.value = text;
    input.disabled = price === null;
    setAttribute(input, "placeholder", field === "positions" ? exact(quantity) : this.#whatIf.typed("shocks", "*").text || "0");
    setAttribute(input, "aria-invalid", String(!isValid));
  }

  #moveFocus(event) {
    const move = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
    const cell = event.target.closest("td");
    if (!move || !cell) return;
    event.preventDefault();
    cell.parentNode[move]?.cells[cell.cellIndex].firstChild.focus();
  }
}
