// What an empty service shows.

import { button, byId, element } from "./dom.js";
import { serviceUrl, session } from "./session.js";

function commands() {
  const token = session.token ? ' -H "Authorization: Bearer $TICKSTEP_TOKEN"' : "";
  const headers = `-H 'Content-Type: application/json'${token}`;
  return [
    `curl -X PUT ${serviceUrl}/v1/estimators/ibm \\\n  ${headers} \\\n  -d '{"kind": "var", "symbol": "IBM"}'`,
    `curl ${serviceUrl}/v1/ticks \\\n  ${headers} \\\n  -d '{"symbol": "IBM", "price": 182.01}'`,
  ].join("\n");
}

export function welcome() {
  return element(
    "section.panel.card.welcome",
    {},
    element("h1", {}, "No estimators yet"),
    element("h2.for-admin", {}, "Start from your files"),
    element(
      "div.dropzone.for-admin",
      {},
      element("p", {}, "Drop a file of holdings and a file of prices anywhere on this page, to see how much the book can lose and from what."),
      button("Make a book…", () => byId("make-book").click(), ".primary"),
      element("p.note", {}, "A file of one symbol's prices alone makes a tracker of its VaR."),
    ),
    element("h2", {}, "Connect a feed"),
    element("pre", { tabindex: 0 }, commands()),
    element(
      "p",
      {},
      "It appears here at once, and has a VaR after 20 price changes. The ",
      element("a", { href: "docs" }, "API reference"),
      " has the other kinds.",
    ),
    element("h2", {}, "Look at a simulated market"),
    element("pre", {}, "tickstep demo"),
  );
}
