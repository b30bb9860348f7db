import { counted, exactPercent, number, share } from "../format.js";
import { chartedNames, leftOutNote, linesOf, namedRows, runningMeans } from "./named.js";

const ORDERS_AVERAGED = 50;
const MOST_WIGGLES = 100; // shares jitter from order to order, and more would tangle the lines

const poolsOf = (config) => Object.keys(config.rebates).sort();
const largest = (shares) => Object.keys(shares).reduce((best, pool) => (shares[pool] > shares[best] ? pool : best));

export const allocator = {
  describe: ({ config }) => `Allocator · ${counted(poolsOf(config).length, "pool")} · ${config.method}`,

  headline: ({ estimate: { shares, saving } }) => ({
    value: share(shares[largest(shares)]),
    caption: `to ${largest(shares)} · saved ${number(saving)}`,
  }),

  figures: ({ step, estimate: { shares, saving } }) => [
    { label: "Largest share", value: share(shares[largest(shares)]), note: largest(shares) },
    { label: "Saving", value: number(saving), note: "in money, over all orders" },
    { label: "Saving per order", value: number(step ? saving / step : null), note: "mean of all orders" },
  ],

  tables({ config, estimate }) {
    const pools = poolsOf(config);
    const cells = (pool) => [
      share(estimate.shares[pool]),
      share(estimate.fill_rates[pool]),
      exactPercent(config.rebates[pool]),
      number(estimate.pool_savings[pool]),
    ];
    return [
      {
        title: "Pools",
        head: ["Pool", "Share", "Fill rate", "Rebate", "Saving"],
        rows: namedRows(chartedNames(pools, estimate.shares), pools, cells),
        note: "Fill rates and savings, in money, are over all orders.",
      },
    ];
  },

  trend: ({ estimate }, columns) => columns.shares[largest(estimate.shares)],

  charts({ config, estimate }, columns) {
    const pools = poolsOf(config);
    const charted = chartedNames(pools, estimate.shares);
    const means = runningMeans(columns.saving, ORDERS_AVERAGED);
    const width = Math.ceil(columns.step.length / MOST_WIGGLES);
    const smoothed = (line) => ({ ...line, values: runningMeans(line.values, width) });
    const note = `${width > 1 ? `Each point is a mean of ${width} orders. ` : ""}${leftOutNote(charted, pools)}`;
    return [
      { title: "Shares", unit: "share", series: linesOf(charted, columns.shares).map(smoothed), note },
      {
        title: "Saving per order",
        series: [
          { name: "Order", values: columns.saving, mark: "raw" },
          { name: `Mean of ${ORDERS_AVERAGED}`, values: means, place: 0 },
        ],
      },
    ];
  },
};
