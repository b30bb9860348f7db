// Wires the frame to the page that the address names.

import { Connection } from "./connection.js";
import { isDialogOpen } from "./dialog.js";
import { byId } from "./dom.js";
import { EstimatorPage } from "./estimator-page.js";
import { acceptFiles } from "./files/dropping.js";
import { openCreate } from "./manage/create.js";
import { Overview } from "./overview.js";
import { useToken } from "./session.js";

const main = document.querySelector("main");
const connection = new Connection();
const overview = new Overview(); // kept, and its filter with it
let page;

function showPage() {
  const name = /^#\/([A-Za-z0-9][\w.-]{0,63})$/.exec(location.hash)?.[1];
  const previous = page;
  previous?.close?.();
  page = name ? new EstimatorPage(name) : overview;
  main.replaceChildren(page.element);
  connection.follow(page);
  if (!previous) return;
  scrollTo(0, 0);
  if (name || !overview.focusRow(previous.name)) main.focus({ preventScroll: true });
}

function logIn(token) {
  useToken(token);
  byId("token").value = "";
  connection.pollNow();
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  logIn(byId("token").value);
});
byId("forget-token").addEventListener("click", () => logIn(""));
byId("create").addEventListener("click", openCreate);

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select, dialog")) return;
  if (event.key === "Escape" && page !== overview && !isDialogOpen()) location.hash = "#/";
  if (event.key === "/" && page.hasFilter) {
    event.preventDefault();
    page.focusFilter();
  }
});
addEventListener("hashchange", showPage);

acceptFiles(() => (page.fate ? undefined : page.estimator));
showPage();
