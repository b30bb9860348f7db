import { NONE, percent, threeDecimals } from "../format.js";

// Where the quote cannot reveal the correlation, a number would only mislead.
const shown = (estimate) => (estimate.pinned_down ? threeDecimals(estimate.correlation) : NONE);

export const correlation = {
  describe: ({ config }) => `Correlation · ${config.draws} · ${config.method}`,

  headline: ({ estimate }) => ({
    value: shown(estimate),
    caption: estimate.pinned_down ? "implied correlation" : "not pinned down by the quote",
  }),

  figures: ({ config, estimate }) => [
    { label: "Implied correlation", value: shown(estimate), note: `best-of call, strike ${config.strike}` },
    { label: "Sensitivity", value: percent(estimate.sensitivity), note: "of the spot, per unit of correlation" },
  ],

  trend: (_, columns) => columns.correlation,

  charts: (_, columns) => [
    { title: "Implied correlation", series: [{ name: "Correlation", values: columns.correlation, place: 0 }] },
    { title: "Quoted price", series: [{ name: "Price", values: columns.price, mark: "input" }] },
  ],
};
