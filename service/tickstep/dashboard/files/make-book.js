// Makes a book from holdings and prices. Nothing is created until what was read has been shown.

import { closeDialog, showForm, startTask } from "../dialog.js";
import { button, element, setShown } from "../dom.js";
import { counted } from "../format.js";
import { pageOf } from "../labels.js";
import { durationField } from "../manage/create.js";
import { levelField, nameField, numberField, readFields, textField, zoneField } from "../manage/fields.js";
import { session } from "../session.js";
import { Refused } from "../tickstep.js";
import { followedBy, matchTable, renamed, withoutUnpriced } from "./matching.js";
import { chooseFiles, createAndFill, freeName, isQuestion, noteList, progress, refusal, titleOf, withAnswers } from "./reading.js";

const LARGEST_HOLDINGS_BYTES = 4e6;
const LIKE_HOLDINGS = /hold|posit|portf|book/i;
const UNITS = Object.entries({ d: 86_400, h: 3_600, m: 60 });

function asDuration(seconds) {
  const [unit, length] = UNITS.find(([, length]) => seconds % length === 0) ?? ["s", 1];
  return `${seconds / length}${unit}`;
}

/** `{file, holdings?}` for the one of `files` that holds positions, or `{reason}` why none does. */
export async function findHoldings(files, signal) {
  // Each try takes a second, which is too long for a file per symbol.
  const likely = files.filter((file) => file.size < LARGEST_HOLDINGS_BYTES && (files.length <= 2 || LIKE_HOLDINGS.test(file.name)));
  let reason;
  for (const file of likely.sort((one, other) => one.size - other.size)) {
    try {
      return { file, holdings: await session.uploader.readHoldings(file, { signal }) };
    } catch (error) {
      if (isQuestion(error)) return { file };
      if (!(error instanceof Refused) || error.status !== 422) throw error;
      reason ??= error.detail;
    }
  }
  return { reason };
}

export class BookMaker {
  /** The one that is open, which takes the files that are dropped. */
  static current;

  #signal = startTask();
  #reading = new AbortController();
  #pending = Promise.resolve();
  #isAsking = false;
  #source = null; // {body, fileName, answers}
  #holdings = null; // what the service read in it
  #renames = new Map();
  #files = [];
  #answers = {};
  #preview = null;
  #notHoldings = "";
  #suggested = new Map();
  #fields = {
    name: nameField(""),
    horizon: durationField({ label: "Horizon", value: "1d", isRequired: true, hint: "The time per loss: 1d, 1h, 5m." }),
    timezone: zoneField("UTC", "Of the trading day, and of times that name no zone."),
    level: levelField(0.99),
    currency: textField({ label: "Currency", placeholder: "such as USD" }),
    limit: numberField({ label: "Limit on VaR", placeholder: "none" }),
  };
  #pasted = element("textarea", {
    rows: 2,
    "aria-label": "Pasted holdings",
    placeholder: "Or paste rows from a spreadsheet: a symbol and a quantity in each",
    oninput: (event) => event.inputType === "insertFromPaste" && this.#usePasted(),
    onchange: () => this.#usePasted(),
  });
  #holdingsOutcome = element("div.outcome", { "aria-live": "polite" });
  #pricesOutcome = element("div.outcome", { "aria-live": "polite" });
  #match = element("div");
  #removePrices = button("Remove", () => this.#setPrices([]));
  #creating = element("div", { hidden: true }, progress());

  constructor() {
    BookMaker.current = this;
    this.#signal.addEventListener("abort", () => {
      this.#reading.abort();
      if (BookMaker.current === this) BookMaker.current = undefined;
    });
    for (const field of Object.values(this.#fields)) this.#suggested.set(field, field.control.value);
    this.#fields.currency.control.addEventListener("change", () => this.#changeCurrency());
    const chooseHoldings = () => chooseFiles(([file]) => this.#setHoldings(file, file.name), { multiple: false });
    const choosePrices = () => chooseFiles((files) => this.addPrices(files));
    const content = [
      element("p.note", {}, "Drop the files anywhere on this page, or choose them here."),
      element("h2", {}, "1. Holdings"),
      element("div.entry.source", {}, button("Choose holdings…", chooseHoldings), this.#pasted),
      this.#holdingsOutcome,
      element("h2", {}, "2. Past prices"),
      element("div.entry.source", {}, button("Choose prices…", choosePrices), this.#removePrices, element("span.note", {}, "One file for all symbols, or a file for each.")),
      this.#pricesOutcome,
      this.#match,
      element("h2", {}, "3. The book"),
      element("div.field-grid", {}, Object.values(this.#fields).map((field) => field.element)),
      this.#creating,
    ];
    setShown(this.#removePrices, false);
    showForm("Make a book", content, { label: "Create the book", submit: () => this.#create(), isWide: true });
  }

  /** Files of either kind. `found` is what `findHoldings` said of them, if it was asked. */
  async take(files, found) {
    const waiting = progress();
    (this.#holdings ? this.#pricesOutcome : this.#holdingsOutcome).append(waiting);
    found ??= await findHoldings(files, this.#signal).catch((error) => ({ reason: error.message }));
    waiting.remove();
    if (this.#signal.aborted) return;
    const prices = files.filter((file) => file !== found.file);
    this.#notHoldings = files.length === 1 && !this.#holdings ? (found.reason ?? "") : "";
    if (found.file) this.#setHoldings(found.file, found.file.name, found.holdings);
    if (prices.length) this.addPrices(prices);
  }

  /** One of the same name replaces the one before. */
  addPrices(files, answers = {}) {
    const byName = new Map([...this.#files, ...files].map((file) => [file.name, file]));
    this.#setPrices([...byName.values()], answers);
  }

  #setPrices(files, answers = {}) {
    this.#files = files;
    this.#answers = answers;
    setShown(this.#removePrices, files.length);
    this.#refresh();
  }

  #usePasted() {
    const text = this.#pasted.value;
    if (text.trim() && text !== this.#source?.body) this.#setHoldings(text, "");
  }

  #setHoldings(body, fileName, holdings = null) {
    if (fileName) this.#pasted.value = "";
    this.#source = { body, fileName, answers: {} };
    this.#holdings = this.#typedCurrency() ? null : holdings;
    this.#renames.clear();
    this.#refresh();
  }

  #typedCurrency() {
    const { currency } = this.#fields;
    return currency.control.value === this.#suggested.get(currency) ? undefined : currency.read();
  }

  /** Which rates the book needs depends on its currency. */
  #changeCurrency() {
    if (!this.#source) return;
    this.#holdings = null;
    this.#refresh();
  }

  #rename(symbol, spelling) {
    const [original] = [...this.#renames].find(([, now]) => now === symbol) ?? [symbol];
    this.#renames.set(original, spelling);
    this.#refresh();
  }

  /** Only a field that the user has left alone. */
  #suggest(field, value) {
    if (field.control.value !== this.#suggested.get(field)) return;
    field.control.value = value;
    this.#suggested.set(field, value);
  }

  get #config() {
    return this.#holdings && renamed(this.#holdings.config, this.#renames);
  }

  #refresh() {
    this.#reading.abort();
    const { signal } = (this.#reading = new AbortController());
    this.#preview = null;
    this.#isAsking = false;
    this.#pricesOutcome.replaceChildren(...(this.#files.length ? [progress()] : []));
    const step = (outcome, read) =>
      read(signal).catch((error) => signal.aborted || outcome.replaceChildren(refusal(error.message)));
    this.#pending = (async () => {
      await step(this.#holdingsOutcome, () => this.#readHoldings(signal));
      if (!signal.aborted) await step(this.#pricesOutcome, () => this.#readPrices(signal));
      if (!signal.aborted) this.#showMatch();
    })();
  }

  #asking(outcome, call, answers) {
    const show = (content) => {
      this.#isAsking = true;
      outcome.replaceChildren(...content);
      outcome.querySelector("button").focus();
    };
    return withAnswers(call, answers, show, () => {
      this.#isAsking = false;
      outcome.replaceChildren(progress());
    });
  }

  async #readHoldings(signal) {
    if (!this.#source) {
      const why = this.#notHoldings && `That file is taken for prices. It is not one of holdings: ${this.#notHoldings}`;
      return this.#holdingsOutcome.replaceChildren(element("p.note", {}, why));
    }
    const { body, fileName, answers } = this.#source;
    const read = () => session.uploader.readHoldings(body, { answers: { ...answers, currency: this.#typedCurrency() }, signal });
    const holdings = this.#holdings ?? (await this.#asking(this.#holdingsOutcome, read, answers));
    const { name } = await freeName(fileName, "book", signal);
    signal.throwIfAborted();
    this.#holdings = holdings;
    this.#suggest(this.#fields.name, name);
    this.#suggest(this.#fields.currency, holdings.config.currency ?? "");
    const { taken, left_out: leftOut, unit, notes } = holdings;
    const summary = `${counted(taken.length, "position")} from ${fileName || "the pasted rows"}.`;
    const omissions = leftOut.map(({ line, what, why }) => `Left out ${unit} ${line}, ${what}: ${why}`);
    return this.#holdingsOutcome.replaceChildren(element("p", {}, element("strong", {}, summary)), noteList([...notes, ...omissions]));
  }

  async #readPrices(signal) {
    const [files, symbols] = [this.#files, this.#config ? followedBy(this.#config) : undefined];
    if (!files.length) return;
    const read = () => session.uploader.previewFiles(files, { options: { ...this.#answers, symbols }, signal });
    const preview = await this.#asking(this.#pricesOutcome, read, this.#answers);
    signal.throwIfAborted();
    this.#preview = preview;
    if (preview.horizon) this.#suggest(this.#fields.horizon, asDuration(preview.horizon));
    this.#suggest(this.#fields.timezone, preview.timezone);
    const span = preview.first ? `, ${preview.first.slice(0, 10)} to ${preview.last.slice(0, 10)}` : "";
    const summary = `${counted(preview.rows, "price")} from ${titleOf(files)}${span}.`;
    const skipped = preview.skipped > 0 && ` ${counted(preview.skipped, "row")} skipped.`;
    const how = element("details", {}, element("summary", {}, "How they were read"), noteList(preview.notes));
    this.#pricesOutcome.replaceChildren(element("p", {}, element("strong", {}, summary), skipped), how);
  }

  #showMatch() {
    const hadFocus = this.#match.contains(document.activeElement);
    const onRename = (symbol, spelling) => this.#rename(symbol, spelling);
    this.#match.replaceChildren(...(this.#holdings ? matchTable(this.#config, this.#preview, onRename) : []));
    if (hadFocus) (this.#match.querySelector("input") ?? this.#fields.name.control).focus();
  }

  async #create() {
    this.#usePasted();
    const shown = this.#match.textContent;
    if (this.#isAsking) throw new Error("Answer the question above first.");
    await this.#pending;
    if (!this.#holdings) throw new Error("The book needs holdings. Choose a file of them, or paste rows.");
    if (this.#files.length && !this.#preview) throw new Error("The prices could not be read. Choose others, or remove them.");
    if (this.#match.textContent !== shown) throw new Error("Look over what was matched, and then create the book.");
    const { name, ...settings } = readFields(this.#fields);
    const { config, later } = withoutUnpriced({ ...this.#config, ...settings }, this.#preview?.unpriced ?? []);
    const signal = this.#signal;
    const fill = async () => {
      const zone = this.#preview?.needs_zone && settings.timezone ? { timezone: settings.timezone } : {};
      const options = { ...this.#answers, ...zone, held_now: true };
      if (this.#files.length) await session.uploader.feedFiles(name, this.#files, { options, signal });
      if (later) await session.client.post(name, [later], { signal });
    };
    setShown(this.#creating, true);
    await createAndFill(name, config, fill, signal).finally(() => setShown(this.#creating, false));
    closeDialog();
    location.hash = pageOf(name);
  }
}
