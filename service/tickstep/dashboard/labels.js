// Labels that both pages use.

import { byId, element, setShown, setText } from "./dom.js";

const LIGHTS = { green: "Green", yellow: "Yellow", red: "Red" };

/** For the estimators on the page. Real data beside the demo's must not be called simulated. */
export function labelSimulated(names) {
  const simulated = names.filter((name) => name.startsWith("simulated-")).length;
  setShown(byId("simulated"), simulated > 0);
  setText(byId("simulated"), simulated === names.length ? "simulated market" : "partly simulated");
}

/** About its config, and about its estimate now. */
export const warningsOf = ({ warnings = [], estimate }) =>
  typeof estimate?.warning === "string" ? [...warnings, estimate.warning] : warnings;

export const pageOf = (name) => `#/${encodeURIComponent(name)}`;

/** Each zone has a word and a shape of its own, as well as a colour. */
export const trafficLight = (zone) => element("span.light", { "data-zone": zone }, LIGHTS[zone]);
