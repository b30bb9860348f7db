// What an empty service shows.

import { byId, element } from "./dom.js";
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
    element("h2", {}, "Start from a price file"),
    element(
      "div.dropzone",
      {},
      element("p", {}, "Drop a CSV, Excel, Parquet or JSON Lines file anywhere on this page to track its VaR."),
      element("button.primary", { type: "button", onclick: () => byId("file").click() }, "Choose a file…"),
    ),
    element("h2", {}, "Or connect a feed"),
    element("pre", { tabindex: 0 }, commands()),
    element(
      "p",
      {},
      "It appears here at once, and has a VaR after 20 price changes. The ",
      element("a", { href: "docs" }, "API reference"),
      " has the other kinds.",
    ),
    element("h2", {}, "Or look at a simulated market"),
    element("pre", {}, "tickstep demo"),
  );
}
