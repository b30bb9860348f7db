// Dropping or choosing a price file, and the dialog that follows it through.

import { byId, element, setShown } from "./dom.js";
import { feedTracker, readPrices } from "./file-import.js";
import { count, counted } from "./format.js";
import { pageOf } from "./labels.js";

const dialog = byId("dialog");
let importing = new AbortController();

export function acceptFiles() {
  const input = byId("file");
  byId("choose-file").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    importFiles([...input.files]);
    input.value = ""; // so that the same file can be chosen again
  });
  const holdsFiles = (event) => event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    setShown(byId("drop"), true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || setShown(byId("drop"), false));
  addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    setShown(byId("drop"), false);
    importFiles([...event.dataTransfer.files]);
  });
  dialog.addEventListener("close", () => dialog.open || importing.abort());
}

function show(title, content, closing = "Cancel") {
  const close = element("button", { type: "button", onclick: () => dialog.close() }, closing);
  dialog.replaceChildren(element("h1", { id: "dialog-title" }, title), ...content, element("div.controls", {}, close));
  if (!dialog.open) dialog.showModal();
  dialog.querySelector("button").focus();
}

function ask(file, { detail, choices }) {
  return new Promise((resolve) => {
    const button = (choice) => element("button", { type: "button", onclick: () => resolve(choice) }, choice);
    const question = element("p", {}, `It is unclear how to read it: ${detail.replace(/\.$/, "")}. Choose one:`);
    show(`A question about ${file.name}`, [question, element("div.choices", {}, choices.map(button))]);
  });
}

function report(file, prices, { name, isNew, namesake, seen, late }) {
  const notes = [...prices.notes];
  if (namesake) notes.push(`${namesake} holds other data, and is unchanged. To add rows to it, use tickstep feed.`);
  if (seen) notes.push(`${counted(seen, "price")} had been taken in before, and did not count again.`);
  if (late) notes.push(`${counted(late, "price")} came before the tracker's last in time, and did not count.`);
  const summary = `${counted(prices.rows, "price")} read from ${file.name}.`;
  const list = element("ul", {}, notes.map((note) => element("li", {}, note)));
  show(`${isNew ? "Created" : seen < prices.rows ? "Completed" : "Already in"} ${name}`, [element("p", {}, summary), list], "Close");
}

function explained({ status, message, problem, cause }) {
  const remedy = (problem ?? cause?.problem)?.remedy;
  // The service would name the write token first, which reads the file but may not create the tracker.
  if (status === 403 && remedy === "token") {
    return "Adding a file takes TICKSTEP_TOKEN. Choose “Forget token” to enter it.";
  }
  if (remedy === "positions") {
    const create = `tickstep create NAME '{"kind": "var", "positions": {"X": 100}}'`;
    return `${message}. In a terminal: ${create}, then tickstep feed NAME FILE. For a file of losses, give "input": "loss" in place of the positions.`;
  }
  const lacksRemedy = status === 413 && remedy !== "feed";
  return lacksRemedy ? `${message}. tickstep feed takes files of any size.` : message;
}

async function importFiles([file, ...others]) {
  if (!file) return;
  importing.abort();
  const { signal } = (importing = new AbortController());
  if (others.length) {
    show("One file at a time", [element("p", {}, "Each file makes a tracker of its own.")], "Close");
    return;
  }
  const showProgress = (title, attributes) => show(title, [element("progress", attributes)]);
  try {
    showProgress(`Reading ${file.name}…`);
    const prices = await readPrices(file, (problem) => ask(file, problem), signal);
    const onProgress = (name, value) =>
      showProgress(`Sending ${count(prices.rows)} prices to ${name}…`, { value, max: prices.rows });
    const outcome = await feedTracker(file.name, prices, onProgress, signal);
    location.hash = pageOf(outcome.name);
    report(file, prices, outcome);
  } catch (error) {
    if (signal.aborted) return;
    show(`Could not add ${file.name}`, [element("p.refusal", { role: "alert" }, explained(error))], "Close");
  }
}

export const takesPrices = () => false;
export const choosePrices = () => {};
