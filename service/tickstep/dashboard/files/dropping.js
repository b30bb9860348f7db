// Files that are dropped on the page: holdings make a book, and prices go to a tracker.

import { showDialog, startTask } from "../dialog.js";
import { byId, element, setShown } from "../dom.js";
import { session } from "../session.js";
import { BookMaker, findHoldings } from "./make-book.js";
import { takePrices } from "./prices.js";
import { chooseFiles, progress, refusal, titleOf } from "./reading.js";

/** `shownEstimator()` is the one whose page is open, if any. */
export function acceptFiles(shownEstimator) {
  const take = (files) => takeFiles(files, shownEstimator());
  byId("choose-file").addEventListener("click", () => chooseFiles(take));
  byId("make-book").addEventListener("click", () => new BookMaker());
  const holdsFiles = (event) => event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    setShown(byId("drop"), ["writer", "admin"].includes(session.role));
  });
  addEventListener("dragleave", (event) => event.relatedTarget || setShown(byId("drop"), false));
  addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    setShown(byId("drop"), false);
    if (event.dataTransfer.files.length) take([...event.dataTransfer.files]);
  });
}

async function takeFiles(files, estimator) {
  if (BookMaker.current) return BookMaker.current.take(files);
  const signal = startTask();
  let found;
  try {
    showDialog(`Reading ${titleOf(files)}…`, progress());
    found = await findHoldings(files, signal);
    if (!found.file) await takePrices(files, estimator, signal);
    else if (session.role === "admin") new BookMaker().take(files, found);
    else throw Object.assign(new Error(), { status: 403 });
  } catch (error) {
    if (signal.aborted) return;
    const asHoldings = error.isUnread && found.reason && element("p.note", {}, `Nor is it a file of holdings: ${found.reason}`);
    showDialog(`Could not add ${titleOf(files)}`, [refusal(explained(error)), asHoldings], "Close");
  }
}

function explained({ status, message }) {
  if (status !== 403 || session.role === "admin") return message;
  return "Making a book or a tracker takes TICKSTEP_TOKEN. Choose “Forget token” to enter it.";
}
