// Whether a VaR can be trusted, in plain words. reports/wording.py says the same in the report.

import { element } from "../dom.js";
import { NONE, count, counted, number, oneDecimal, pValue, percent } from "../format.js";

const SIGNIFICANT = 0.05;
const [SOME_EVIDENCE, STRONG_EVIDENCE] = [3, 10];
const FEWEST_EXPECTED = 1; // breaches, for a lack of them to mean anything

const VERDICTS = {
  green: "VaR has held.",
  yellow: "VaR may be too low.",
  red: "VaR has been too low.",
};

function overAll({ breaches, expected, kupiec_p: kupiec, christoffersen_p: christoffersen }) {
  if (kupiec < SIGNIFICANT) return `That is too ${breaches > expected ? "many" : "few"} to be chance.`;
  return christoffersen < SIGNIFICANT ? "The number fits, but they came in runs." : "That is within chance.";
}

function onCvar({ cvar_e_value: evidence }) {
  if (evidence >= STRONG_EVIDENCE) return ["CVaR has been too low.", "The evidence is strong."];
  if (evidence >= SOME_EVIDENCE) return ["CVaR may be too low.", "There is some evidence of it."];
  return ["No sign that CVaR is too low.", "The losses beyond VaR do not speak against it."];
}

function sentences(backtest, level, periods) {
  if (!backtest.count) return [["Nothing is tested yet.", "Each loss will be held against the VaR that stood before it."]];
  const isEarly = backtest.traffic_light === "green" && backtest.expected < FEWEST_EXPECTED;
  const recent =
    `The loss was above it in ${count(backtest.recent_breaches)} of the last ${counted(backtest.recent_count, ...periods)}, ` +
    `against ${oneDecimal(backtest.recent_count * (1 - level))} expected.`;
  const whole =
    `${counted(backtest.breaches, "breach", "breaches")} in ${counted(backtest.count, ...periods)}, ` +
    `against ${oneDecimal(backtest.expected)} expected. ${overAll(backtest)}`;
  const verdict = isEarly ? "It is too early to judge VaR." : VERDICTS[backtest.traffic_light];
  return [[verdict, recent], ["Since the start:", whole], onCvar(backtest)];
}

export function backtestTable({ config, estimate: { backtest } }, periods, format) {
  return {
    title: "Backtest",
    lead: sentences(backtest, config.level, periods).map(([verdict, why]) => [element("strong", {}, verdict), ` ${why}`]),
    rows: [
      ["Breach rate", backtest.count ? percent(backtest.breaches / backtest.count) : NONE],
      ["Kupiec p", pValue(backtest.kupiec_p)],
      ["Christoffersen p", pValue(backtest.christoffersen_p)],
      ["CVaR e-value", number(backtest.cvar_e_value)],
      ["Pinball loss", format(backtest.pinball)],
    ],
    note: "A p below 0.05, or an e-value above 10, speaks against the forecasts.",
  };
}
