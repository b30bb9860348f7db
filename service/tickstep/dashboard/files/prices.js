// Price files: a first one makes a tracker, and a grown one adds its new rows.

import { showDialog, showForm, startTask } from "../dialog.js";
import { button, element, setText } from "../dom.js";
import { counted } from "../format.js";
import { pageOf } from "../labels.js";
import { choiceField, numberField, textField } from "../manage/fields.js";
import { pollNow, session } from "../session.js";
import { DAY } from "../times.js";
import { BookMaker } from "./make-book.js";
import { ask, chooseFiles, createAndFill, freeName, noteList, progress, refusal, titleOf, withAnswers } from "./reading.js";

export const takesPrices = ({ kind, config }) => kind === "var" && config.input === "price";

function asking(files, call, answers, doing = "Reading") {
  const show = (content) => showDialog(`A question about ${titleOf(files)}`, content);
  return withAnswers(call, answers, show, () => showDialog(`${doing} ${titleOf(files)}…`, progress()));
}

const preview = (files, options, signal) => asking(files, () => session.uploader.previewFiles(files, { options, signal }), options);

const feed = (name, files, options, signal) =>
  asking(files, () => session.uploader.feedFiles(name, files, { options, signal }), options, "Adding");

function showOutcome(title, name, files, fed, more = []) {
  location.hash = pageOf(name);
  pollNow();
  const summary = `${counted(fed.rows, "price")} read from ${titleOf(files)}.`;
  showDialog(title, [element("p", {}, summary), noteList([...fed.report, ...fed.notes, ...more])], "Close");
}

/** The service reads a file that it has had in the same zone as before. Of another, only the user knows. */
async function askForZone({ name, config: { timezone } }, files, found) {
  if (timezone === "UTC" || !found.needs_zone || found.fed_before.includes(name)) return undefined;
  const show = (content) => showDialog(`A question about ${titleOf(files)}`, content);
  return ask("Its times name no zone. Which are they in?", [timezone, "UTC"].map((zone) => [zone, zone]), show);
}

/** `found` is the files' preview, if there is one yet. */
async function addTo(estimator, files, answers, signal, found) {
  const { name, config } = estimator;
  if (config.timezone !== "UTC") {
    answers.timezone = await askForZone(estimator, files, found ?? (await preview(files, answers, signal)));
  }
  const fed = await feed(name, files, answers, signal);
  showOutcome(fed.counted ? `Added ${counted(fed.counted, "price")} to ${name}` : `Nothing new for ${name}`, name, files, fed);
}

async function makeTracker(files, { horizon, are_dates: areDates }, answers, signal) {
  const { name, namesake } = await freeName(answers.symbol ?? files[0].name, "prices", signal);
  const config = { kind: "var", input: "price", ...(areDates && horizon === DAY ? { horizon } : {}) };
  const fed = await createAndFill(name, config, () => feed(name, files, answers, signal), signal);
  showOutcome(`Created ${name}`, name, files, fed, namesake ? [`${namesake} holds other data, and is unchanged.`] : []);
}

/** Resolves to the symbol to track alone, or to undefined for a book. */
function askForSymbol(files, symbols) {
  return new Promise((resolve) => {
    const choices = [[undefined, "A book, from my holdings"], ...symbols.map((symbol) => [symbol, `A tracker of ${symbol} alone`])];
    const field = choiceField({ label: "What should they make?", choices });
    const about = element("p", {}, `There are prices of ${counted(symbols.length, "symbol")}.`);
    showForm(titleOf(files), [about, field.element], { label: "Continue", submit: () => resolve(field.read()) });
  });
}

/** `shown` is the estimator whose page is open, if any. */
export async function takePrices(files, shown, signal) {
  const answers = {};
  const found = await preview(files, answers, signal).catch((error) => {
    throw Object.assign(error, { isUnread: error.status === 422 });
  });
  const onPage = shown && takesPrices(shown) ? [shown.name] : [];
  const names = [...new Set([...onPage, ...found.fed_before])];
  let [name] = names;
  if (names.length > 1 || (name && !found.fed_before.includes(name))) {
    const choices = [...names.map((each) => [each, `Add to ${each}`]), [undefined, "Make something new"]];
    name = await ask("Where should these prices go?", choices, (content) => showDialog(titleOf(files), content));
  }
  if (name) return addTo(await session.client.get(name, { signal }), files, answers, signal, found);
  if (session.role !== "admin") throw Object.assign(new Error(), { status: 403 });
  if (found.symbols.length <= 1 && files.length === 1) return makeTracker(files, found, answers, signal);
  const symbol = await askForSymbol(files, found.symbols);
  if (symbol === undefined) return new BookMaker().addPrices(files, answers);
  return makeTracker(files, found, { ...answers, symbol }, signal);
}

function showFailure(files, signal) {
  return (error) => signal.aborted || showDialog(`Could not add ${titleOf(files)}`, refusal(error.message), "Close");
}

export function choosePrices(estimator) {
  chooseFiles((files) => {
    const signal = startTask();
    addTo(estimator, files, {}, signal).catch(showFailure(files, signal));
  });
}

/** Gives a book a symbol's past moves. One that is new to the book joins it with quantity 0. */
export function openBackfill(estimator, known) {
  const { name } = estimator;
  const signal = startTask();
  const symbol = textField({ label: "Symbol", value: known, isRequired: true, hint: "As the feed and the file spell it." });
  const multiplier = numberField({ label: "Multiplier", placeholder: "1", hint: "Money per unit of price, such as 50 for an index future." });
  const chosen = element("span.note", {}, "No file chosen.");
  let files = [];
  const choose = () => chooseFiles((given) => setText(chosen, titleOf((files = given))));
  const backfill = async (wanted, terms) => {
    const options = { symbols: [wanted] };
    const found = await preview(files, options, signal); // which refuses files that lack it, before the book changes
    options.timezone = await askForZone(estimator, files, found);
    const { positions } = (await session.client.get(name, { signal })).config;
    if (!Object.hasOwn(positions, wanted)) {
      const instruments = terms && { instruments: Object.fromEntries([[wanted, terms]]) };
      await session.client.post(name, [{ positions: Object.fromEntries([[wanted, 0]]), ...instruments }], { signal });
    }
    const fed = await feed(name, files, { ...options, symbols: undefined, backfill: true }, signal);
    showOutcome(`${name} has the past prices of ${wanted}`, name, files, fed);
  };
  const submit = () => {
    const [wanted, size] = [symbol.read(), multiplier.read()];
    if (!files.length) throw new Error("Choose a file of its past prices.");
    backfill(wanted, size === undefined ? undefined : { multiplier: size }).catch(showFailure(files, signal));
  };
  const about = known
    ? "They give it a risk of its own. They count as no loss."
    : "It joins the book with a quantity of 0, so the book's risk stays as it is. Its prices must be in the book's currency.";
  const content = [element("p", {}, about), !known && [symbol.element, multiplier.element], element("div.entry", {}, button("Choose prices…", choose), chosen)];
  showForm(known ? `Past prices of ${known}` : "Add a symbol to try", content.flat(), { label: "Add", submit });
}
