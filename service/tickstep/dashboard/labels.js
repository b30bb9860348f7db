// Labels that both pages use.

import { element } from "./dom.js";

const LIGHTS = { green: "Green", yellow: "Yellow", red: "Red" };

export const isSimulated = (name) => name.startsWith("simulated-");

export const pageOf = (name) => `#/${encodeURIComponent(name)}`;

/** Each zone has a word and a shape of its own, as well as a colour. */
export const trafficLight = (zone) => element("span.light", { "data-zone": zone }, LIGHTS[zone]);
