// Changing a config. What was learnt is kept.

import { closeDialog, showForm, startTask } from "../dialog.js";
import { element } from "../dom.js";
import { isFraction } from "../kinds/var.js";
import { pollNow, session } from "../session.js";
import { armsField, rebatesField } from "./create.js";
import { choiceField, levelField, numberField, textField } from "./fields.js";

function varFields(config) {
  const units = isFraction(config) ? { percent: true } : { unit: config.currency };
  const zeroChoices = [
    [false, "a write-off"],
    [true, "no quote"],
  ];
  return {
    limit: numberField({ label: "Limit", value: config.limit, hint: "There is an alert while VaR is above it. Empty for none.", ...units }),
    level: levelField(config.level, "With another level, the backtest starts again."),
    currency: config.positions && !config.currency && textField({ label: "Currency", hint: "Such as USD. It can be set only once." }),
    zero_is_no_quote:
      config.positions && choiceField({ label: "A sudden price of 0 is", choices: zeroChoices, value: config.zero_is_no_quote }),
  };
}

const FIELDS = new Map([
  ["var", varFields],
  [
    "allocator",
    (config) => ({
      rebates: rebatesField(config.rebates, "A pool that is removed is forgotten."),
      lot: numberField({ label: "Lot", value: config.lot, hint: "Pools are sent multiples of it. Empty for none." }),
      min_share: numberField({ label: "Least share", value: config.min_share, percent: true, isRequired: true }),
    }),
  ],
  ["bandit", (config) => ({ arms: armsField(config.arms, "One to a line. An arm that is removed is forgotten.") })],
]);

const isGroup = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/** The merge patch from `old` to `wanted`, or undefined if they are equal. */
function difference(old, wanted) {
  if (!isGroup(old) || !isGroup(wanted)) return JSON.stringify(old ?? null) === JSON.stringify(wanted ?? null) ? undefined : (wanted ?? null);
  const [before, after] = [old, wanted].map((group) => new Map(Object.entries(group)));
  const keys = [...new Set([...before.keys(), ...after.keys()])];
  const changes = keys.map((key) => [key, difference(before.get(key), after.get(key))]).filter(([, change]) => change !== undefined);
  return changes.length ? Object.fromEntries(changes) : undefined;
}

async function apply({ name, config_version: configVersion }, patch, signal) {
  try {
    if (patch) await session.client.update(name, patch, { configVersion, signal });
  } catch (error) {
    if (error.status !== 412) throw error;
    throw new Error("Someone changed the settings while this form was open. Cancel, and open it again.");
  }
  closeDialog();
  pollNow();
}

export function openSettings(estimator) {
  const signal = startTask();
  const { name, kind, config } = estimator;
  const history = numberField({ label: "Rows of history kept", value: config.history, isRequired: true, hint: "Lowering it drops the oldest." });
  const fields = Object.entries({ ...FIELDS.get(kind)?.(config), history }).filter(([, field]) => field);
  const read = () => Object.fromEntries(fields.map(([key, field]) => [key, field.read()]));
  const opening = read(); // not the config, whose last digits a field may not hold
  const content = fields.map(([, field]) => field.element);
  if (config.symbol) {
    fields.push(["symbol", textField({ label: "Symbol", value: config.symbol, isRequired: true, hint: "As the feed spells it." })]);
    content.unshift(fields.at(-1)[1].element);
    opening.symbol = read().symbol;
  }
  const submit = () => {
    const { symbol, ...patch } = difference(opening, read()) ?? {};
    if (symbol) patch.rename = Object.fromEntries([[config.symbol, symbol]]);
    return apply(estimator, Object.keys(patch).length ? patch : undefined, signal);
  };
  showForm(`Settings of ${name}`, content, { label: "Save", submit });
}

export function openRename(estimator, symbol) {
  const signal = startTask();
  const field = textField({ label: "Symbol", value: symbol, isRequired: true, hint: "As the feed and the price files spell it." });
  const submit = () => apply(estimator, field.read() === symbol ? undefined : { rename: Object.fromEntries([[symbol, field.read()]]) }, signal);
  const about = element("p", {}, "The position keeps its quantity and its past moves.");
  showForm(`Rename ${symbol}`, [about, field.element], { label: "Rename", submit });
}
