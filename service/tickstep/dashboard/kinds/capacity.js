import { count, interval, number } from "../format.js";

export const capacity = {
  describe: ({ config }) => `Capacity · ${config.method}`,

  headline: ({ estimate }) => ({
    value: number(estimate.capacity),
    caption: estimate.interval ? `capacity · ${interval(estimate.interval, number)}` : "capacity",
  }),

  figures: ({ estimate }) => [
    { label: "Capacity", value: number(estimate.capacity), note: "with the highest mean profit" },
    { label: "95% interval", value: interval(estimate.interval, number), note: "for the long-run optimum" },
    { label: "Negative data", value: count(estimate.below_zero), note: "counted as zero" },
  ],

  trend: (_, columns) => columns.capacity,

  charts: ({ estimate }, columns) => [
    {
      title: "Convergence",
      series: [{ name: "Capacity", values: columns.capacity, place: 0 }],
      band: estimate?.interval && { name: "95% interval now", ends: estimate.interval },
    },
    { title: "Productivity", series: [{ name: "Productivity", values: columns.productivity, mark: "input" }] },
  ],
};
