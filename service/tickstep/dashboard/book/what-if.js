// Asks what a book's risk would be with other quantities or prices. It only ever asks.

import { button, element, patch, setAttribute, setShown, setText } from "../dom.js";
import { NONE, amountsLike, exact, exactPercent, share, signed } from "../format.js";
import { formatOf } from "../kinds/var.js";
import { session } from "../session.js";
import { typedNumber } from "../typed.js";

const TYPING_PAUSE_MS = 150;
const MOST_TRIES = 3; // for both answers to be of one step
const EVERY = "*";

function read(field, text) {
  const value = typedNumber(text, { percent: field === "shocks" });
  return field === "shocks" && value < -1 ? NaN : value;
}

export class WhatIf {
  isOpen = false;
  returnsFocusTo;
  #name;
  #onChange;
  #estimator;
  #explanation;
  #texts = { positions: new Map(), shocks: new Map() };
  #answers = null; // before and after
  #asking = new AbortController();
  #isWaiting = false;
  #market = element("input", { autocomplete: "off", placeholder: "0", oninput: ({ target }) => this.type("shocks", EVERY, target.value) });
  #comparison = element("tbody");
  #changes = element("ul.changes");
  #refusal = element("p.refusal", { role: "alert" });
  #buttons = element("div.controls", {}, button("Clear", () => this.#clear()), button("Close what if", () => this.#leave()));
  element = element(
    "section.panel.what-if",
    { hidden: true },
    element("h2", {}, "What if"),
    element("p.lead", {}, element("strong", {}, "Nothing is traded."), " Type a quantity or a price shock in the table. The book stays as it is."),
    element("label.lead", {}, "Shock every other price by", this.#market, "%"),
    element(
      "table.facts",
      { "aria-live": "polite" },
      element("thead", {}, element("tr", {}, element("td"), ["Now", "What if", "Change"].map((text) => element("th", { scope: "col" }, text)))),
      this.#comparison,
    ),
    this.#changes,
    this.#refusal,
    this.#buttons,
  );

  constructor(name, addSymbolButton, onChange) {
    this.#buttons.prepend(addSymbolButton);
    this.#name = name;
    this.#onChange = onChange;
  }

  open() {
    this.isOpen = true;
    setShown(this.element, true);
    this.#draw();
  }

  close() {
    this.#asking.abort();
  }

  /** With each step of the book, so that the answer stays as live as the rest. */
  follow(estimator, explanation) {
    this.#estimator = estimator;
    this.#explanation = explanation;
    if (!this.isOpen || this.#isWaiting) return;
    this.#ask(0);
  }

  /** `field` is "positions" or "shocks". */
  type(field, symbol, text) {
    if (text) this.#texts[field].set(symbol, text);
    else this.#texts[field].delete(symbol);
    this.#answers = null; // they are to another question
    this.#ask(TYPING_PAUSE_MS);
  }

  typed(field, symbol) {
    const text = this.#texts[field].get(symbol) ?? "";
    return { text, isValid: !Number.isNaN(read(field, text)) };
  }

  positionOf(symbol) {
    const positions = this.#answers?.after.positions ?? {};
    return Object.hasOwn(positions, symbol) ? positions[symbol] : undefined;
  }

  #clear() {
    for (const texts of Object.values(this.#texts)) texts.clear();
    this.#market.value = "";
    this.#ask(0);
  }

  #leave() {
    this.isOpen = false;
    setShown(this.element, false);
    this.#clear();
    this.returnsFocusTo.focus();
  }

  #entries(field) {
    return [...this.#texts[field]].map(([symbol, text]) => [symbol, read(field, text)]).filter(([, value]) => value !== undefined);
  }

  async #ask(pause) {
    this.#asking.abort();
    const { signal } = (this.#asking = new AbortController());
    const [positions, shocks] = [this.#entries("positions"), this.#entries("shocks")];
    const fault = faultIn(positions, shocks);
    this.#isWaiting = !fault && positions.length + shocks.length > 0;
    if (!this.#isWaiting) this.#answers = null;
    if (fault || pause || !this.#isWaiting) setText(this.#refusal, fault ?? "");
    this.#draw();
    if (!this.#isWaiting) return;
    await new Promise((resolve) => setTimeout(resolve, pause));
    const answers = await this.#fetch(positions, shocks, signal).catch((error) => error);
    if (signal.aborted) return;
    this.#isWaiting = false;
    this.#answers = answers instanceof Error ? null : answers;
    setText(this.#refusal, answers instanceof Error ? answers.message : "");
    this.#draw();
  }

  /** The shock is put to the book as it is too, which shows what a hedge would save. */
  async #fetch(positions, shocks, signal) {
    const shocked = shocks.length ? { shocks: Object.fromEntries(shocks) } : {};
    const explain = (question) => session.poller.explain(this.#name, question, { signal });
    for (let tries = 1; ; tries++) {
      const traded = positions.length ? explain({ ...shocked, positions: Object.fromEntries(positions) }) : null;
      const [before, after] = await Promise.all([explain(shocked), traded]);
      if (!after || before.step === after.step || tries === MOST_TRIES) return { before, after: after ?? before };
    }
  }

  #draw() {
    setAttribute(this.#market, "aria-invalid", String(!this.typed("shocks", EVERY).isValid));
    if (this.isOpen && this.#explanation) {
      patch(this.#comparison, comparisonRows(this.#estimator, this.#answers ?? { before: this.#explanation }));
      patch(this.#changes, this.#describeChanges().map((text) => element("li", {}, text)));
    }
    this.#onChange();
  }

  /** A filter or another page of the table may hide the fields that hold them. */
  #describeChanges() {
    const held = new Map(Object.entries(this.#explanation.positions));
    const valid = (field) => this.#entries(field).filter(([, value]) => !Number.isNaN(value));
    return [
      ...valid("positions").map(([symbol, quantity]) => [element("bdi", {}, symbol), `: ${exact(held.get(symbol)?.quantity)} → ${exact(quantity)}`]),
      ...valid("shocks").map(([symbol, shock]) => [element("bdi", {}, symbol === EVERY ? "Every other" : symbol), ` price: ${signed(shock, exactPercent)}`]),
    ];
  }
}

function faultIn(positions, shocks) {
  const [quantity, shock] = [positions, shocks].map((entries) => entries.find(([, value]) => Number.isNaN(value)));
  if (quantity) return `The quantity of ${quantity[0]} must be a number, such as 1,500 or −200.5.`;
  if (shock) return `The shock to ${shock[0] === EVERY ? "every other price" : shock[0]} must be a number from −100 up.`;
  return undefined;
}

function comparisonRows(estimator, { before, after }) {
  const [amount, value, { limit }] = [formatOf(estimator), amountsLike(before.gross), estimator.config];
  const measures = [
    ["VaR", amount, (answer) => answer.var],
    ["CVaR", amount, (answer) => answer.cvar],
    limit != null && ["Limit used", share, (answer) => answer.var && answer.var / limit, 1],
    ["Net value", value, (answer) => answer.value],
    ["Gross", value, (answer) => answer.gross],
    before.shock_loss !== undefined && ["Shock P&L", amount, (answer) => 0 - answer.shock_loss],
  ];
  return measures.filter(Boolean).map(([label, format, measure, most = Infinity]) => {
    const [was, is] = [measure(before), after ? measure(after) : null];
    const cell = (number) => element("td", { class: number > most && "over" }, format(number));
    const change = was === null || is === null ? NONE : signed(is - was, format);
    return element("tr", {}, element("th", { scope: "row" }, label), cell(was), cell(is), element("td", {}, change));
  });
}
