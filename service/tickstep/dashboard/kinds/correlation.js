import { number, threeDecimals } from "../format.js";

export const correlation = {
  describe: ({ config }) => `Correlation · ${config.draws} · ${config.method}`,

  headline: ({ estimate }) => ({ value: threeDecimals(estimate.correlation), caption: "implied correlation" }),

  figures: ({ config, estimate }) => [
    {
      label: "Implied correlation",
      value: threeDecimals(estimate.correlation),
      note: `best-of call, strike ${number(config.strike)}`,
    },
  ],

  trend: (_, columns) => columns.correlation,

  charts: (_, columns) => [
    { title: "Implied correlation", series: [{ name: "Correlation", values: columns.correlation, place: 0 }] },
    { title: "Quoted price", series: [{ name: "Price", values: columns.price, mark: "raw" }] },
  ],
};
