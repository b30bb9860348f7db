import { NONE, amountsLike, count, counted, exactPercent, horizonWords, interval, percent, share, signed } from "../format.js";
import { trafficLight } from "../labels.js";
import { DAY } from "../times.js";
import { backtestTable } from "./backtest.js";

export const isFraction = (config) => config.input === "price" && !config.positions;

/** For any of this tracker's losses. */
export const formatOf = ({ config, estimate }) => (isFraction(config) ? percent : amountsLike(estimate?.var));

export const inUnits = (amount, estimator) => [formatOf(estimator)(amount), estimator.config.currency].filter(Boolean).join(" ");

/** Such as "1-day 99% VaR". */
export const riskName = ({ horizon, level }, measure) =>
  [horizon && horizonWords(horizon), exactPercent(level), measure].filter(Boolean).join(" ");

/** What one loss is taken over, in the singular and the plural. */
export function periodWords({ horizon }) {
  if (!horizon) return ["step", "steps"];
  return horizon === DAY ? ["day", "days"] : ["period", "periods"];
}

function subject({ symbol, positions, input }) {
  if (!positions) return symbol ?? { price: "prices", pnl: "P&L", loss: "losses" }[input];
  return `book of ${count(Object.keys(positions).length)}`;
}

function oddsOf(config) {
  const [one, many] = periodWords(config);
  const once = 1 / (1 - config.level);
  if (Math.abs(once - Math.round(once)) > 1e-6) return `exceeded in ${exactPercent(1 - config.level)} of ${many}`;
  return `exceeded 1 ${one} in ${count(once)}`;
}

function limitFigure(estimator) {
  const { config, estimate } = estimator;
  if (config.limit == null) return config.positions && { label: "Limit used", value: NONE, note: "no limit is set" };
  const note = `${estimate.limit_used > 1 ? "over" : "within"} ${inUnits(config.limit, estimator)}`;
  return { label: "Limit used", value: share(estimate.limit_used), meter: estimate.limit_used, note };
}

function openFigure(estimator) {
  const { config, estimate } = estimator;
  const [one] = periodWords(config);
  const label = `P&L of the open ${one}`;
  if (estimate.open_loss == null) return { label, value: NONE, note: `the last ${one} is closed` };
  const value = signed(0 - estimate.open_loss, formatOf(estimator));
  return { label, value, unit: config.currency, note: estimate.open_loss > 0 ? "lost so far" : "made so far" };
}

export const valueAtRisk = {
  describe: ({ config }) =>
    ["VaR", subject(config), config.horizon && horizonWords(config.horizon), config.method].filter(Boolean).join(" · "),

  headline(estimator) {
    const { config, estimate } = estimator;
    const beside = config.limit == null ? `CVaR ${formatOf(estimator)(estimate.cvar)}` : `${share(estimate.limit_used)} of limit`;
    return { value: inUnits(estimate.var, estimator), caption: `${riskName(config, "VaR")} · ${beside}` };
  },

  // With nothing tested, green would claim too much.
  zone: ({ estimate: { backtest } }) => (backtest.count ? backtest.traffic_light : undefined),

  waiting({ config, alerts }) {
    if (alerts.some(({ code }) => code === "unpriced")) return "waits until every position has a price";
    return `comes with the ${config.method === "paper" ? "first" : "20th"} loss`;
  },

  figures(estimator) {
    const { config, estimate } = estimator;
    const [format, zone, unit] = [formatOf(estimator), this.zone(estimator), config.currency];
    const note = (ends, otherwise) => (ends ? `95% interval ${interval(ends, format)}` : otherwise);
    const { recent_breaches: breaches, recent_count: tested } = estimate.backtest;
    const worst = `mean of the worst ${exactPercent(1 - config.level)}`;
    const counts = `${counted(breaches, "breach", "breaches")} in ${counted(tested, ...periodWords(config))}`;
    const overnight = { label: "Overnight VaR", value: format(estimate.overnight_var), unit, note: "across the day's pause" };
    return [
      { label: riskName(config, "VaR"), value: format(estimate.var), unit, note: note(estimate.var_interval, oddsOf(config)) },
      { label: riskName(config, "CVaR"), value: format(estimate.cvar), unit, note: note(estimate.cvar_interval, worst) },
      estimate.overnight_var != null && overnight,
      limitFigure(estimator),
      config.horizon && openFigure(estimator),
      { label: "Traffic light", value: zone ? trafficLight(zone) : NONE, note: zone ? counts : "nothing tested yet" },
    ].filter(Boolean);
  },

  tables: (estimator) => [backtestTable(estimator, periodWords(estimator.config), formatOf(estimator))],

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
