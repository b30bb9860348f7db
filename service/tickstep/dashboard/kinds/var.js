import { NONE, count, exactPercent, interval, number, oneDecimal, pValue, percent } from "../format.js";
import { trafficLight } from "../labels.js";

const isFraction = (config) => config.input === "price" && !config.positions;
const formatOf = (config) => (isFraction(config) ? percent : number);

function subject({ symbol, positions, input }) {
  if (!positions) return symbol ?? { price: "prices", pnl: "P&L", loss: "losses" }[input];
  return `book of ${count(Object.keys(positions).length)}`;
}

function unitOf(config) {
  const unit = isFraction(config) ? "as a part of the price" : config.positions ? "in money" : "in the data's unit";
  return `loss ${unit}, per ${config.horizon ? `${config.horizon} s` : "step"}`;
}

export const valueAtRisk = {
  describe: ({ config }) =>
    ["VaR", subject(config), config.horizon && `${config.horizon} s`, config.method].filter(Boolean).join(" · "),

  headline: ({ config, estimate }) => ({
    value: formatOf(config)(estimate.var),
    caption: `VaR ${exactPercent(config.level)} · CVaR ${formatOf(config)(estimate.cvar)}`,
  }),

  // With nothing tested, green would claim too much.
  zone: ({ estimate: { backtest } }) => (backtest.count ? backtest.traffic_light : undefined),

  waiting: ({ config }) => `comes with the ${config.method === "paper" ? "first" : "20th"} loss`,

  figures(estimator) {
    const { config, estimate } = estimator;
    const [format, level, zone] = [formatOf(config), exactPercent(config.level), this.zone(estimator)];
    const note = (ends, otherwise) => (ends ? `95% interval ${interval(ends, format)}` : otherwise);
    const { breaches, expected } = estimate.backtest;
    return [
      { label: `VaR ${level}`, value: format(estimate.var), note: note(estimate.var_interval, unitOf(config)) },
      {
        label: `CVaR ${level}`,
        value: format(estimate.cvar),
        note: note(estimate.cvar_interval, `mean of the worst ${exactPercent(1 - config.level)}`),
      },
      { label: "Traffic light", value: zone ? trafficLight(zone) : NONE, note: "Basel, last 250 losses" },
      { label: "Breaches", value: count(breaches), note: `${oneDecimal(expected)} expected` },
    ];
  },

  tables: ({ config, estimate: { backtest } }) => [
    {
      title: "Backtest",
      rows: [
        ["Losses tested", count(backtest.count)],
        ["Breaches", count(backtest.breaches)],
        ["Expected", oneDecimal(backtest.expected)],
        ["Breach rate", backtest.count ? percent(backtest.breaches / backtest.count) : NONE],
        ["Kupiec p", pValue(backtest.kupiec_p)],
        ["Christoffersen p", pValue(backtest.christoffersen_p)],
        ["Pinball loss", formatOf(config)(backtest.pinball)],
      ],
      note: "Over the tracker's whole life. A small p means too many breaches, too few, or breaches in runs.",
    },
  ],

  trend: (_, columns) => columns.var,

  charts({ config, estimate }, columns) {
    const isBreach = (loss, row) => loss !== null && columns.var[row] !== null && loss > columns.var[row];
    const breaches = columns.loss.map((loss, row) => (isBreach(loss, row) ? loss : null));
    const unit = isFraction(config) ? "percent" : "number";
    const risks = [
      { name: "VaR", values: columns.var, place: 0 },
      { name: "CVaR", values: columns.cvar, place: 1 },
    ];
    const losses = {
      title: "Losses against VaR and CVaR",
      unit,
      series: [
        { name: "Loss", values: columns.loss, mark: "raw" },
        ...risks,
        { name: "Breach", values: breaches, mark: "breach" },
      ],
      note: "Losses are positive. Each is drawn against the VaR and CVaR that stood before it.",
    };
    const band = estimate?.var_interval && { name: "95% interval of VaR now", ends: estimate.var_interval };
    return band ? [losses, { title: "Convergence", unit, series: risks, band }] : [losses];
  },
};
