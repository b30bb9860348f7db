// The fields of a form. Each has an `element`, and a `read()` that gives undefined for one left empty.

import { button, element } from "../dom.js";
import { asTyped, typedNumber } from "../typed.js";

let serial = 0;

function fault(control, message) {
  control.closest("details")?.setAttribute("open", "");
  return Object.assign(new Error(message), { control });
}

function field({ label, hint, unit, isRequired }, control, parse) {
  control.id = `field-${++serial}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const read = () => {
    const value = parse(control.value.trim());
    if (value === undefined && isRequired) throw fault(control, `${label} is needed.`);
    return value;
  };
  const parts = [
    element("label", { for: control.id }, label),
    element("div.entry", {}, control, unit && element("bdi", {}, unit)),
    hint && element("p.note", { id: `${control.id}-hint` }, hint),
  ];
  return { element: element("div.field", {}, parts), control, read };
}

const input = (value, placeholder) => element("input", { value, placeholder, autocomplete: "off", spellcheck: "false" });

function numberIn(control, label, options) {
  const value = typedNumber(control.value, options);
  if (Number.isNaN(value)) throw fault(control, `${label} must be a number, such as 20,000 or 97.5.`);
  return value;
}

export const textField = (options) => field(options, input(options.value, options.placeholder), (text) => text || undefined);

/** With `percent`, it is typed as one and read as a fraction. */
export function numberField(options) {
  const control = input(asTyped(options.value, options), options.placeholder);
  return field({ unit: options.percent && "%", ...options }, control, () => numberIn(control, options.label, options));
}

/** `choices` are `[value, label]`, with values of any type. */
export function choiceField({ choices, value, ...options }) {
  const made = choices.map(([own, label], index) => element("option", { value: index, selected: own === value }, label));
  return field(options, element("select", {}, made), (index) => choices[index][0]);
}

/** One item to a line. */
export function listField({ value = [], ofNumbers, ...options }) {
  const control = element("textarea", { rows: Math.min(Math.max(value.length + 1, 3), 8), placeholder: options.placeholder }, value.join("\n"));
  return field(options, control, (text) => {
    const lines = text.split("\n").map((line) => line.trim()).filter(Boolean);
    const items = ofNumbers ? lines.map((line) => typedNumber(line)) : lines;
    if (items.some(Number.isNaN)) throw fault(control, `${options.label} must be numbers, one to a line.`);
    return items.length ? items : undefined;
  });
}

export function jsonField(options) {
  const control = element("textarea", { rows: 2, placeholder: options.placeholder, spellcheck: "false" });
  return field(options, control, (text) => {
    try {
      return text ? JSON.parse(text) : undefined;
    } catch {
      throw fault(control, `${options.label} must be JSON, such as ${options.placeholder}.`);
    }
  });
}

/** A number for each of several names, such as a rebate for each pool. `heads` names the two. */
export function pairsField({ label, hint, heads: [nameHead, numberHead], value = {}, percent, isRequired }) {
  const rows = element("div.pairs");
  const addRow = (name, number) => {
    const [key, amount] = [input(name, nameHead), input(asTyped(number, { percent }), numberHead)];
    key.ariaLabel = nameHead;
    amount.ariaLabel = numberHead;
    const remove = () => {
      row.remove();
      adder.focus();
    };
    const row = element("div.entry", {}, key, amount, percent && "%", button("Remove", remove));
    rows.append(row);
    return key;
  };
  const adder = button(`Add a ${nameHead.toLowerCase()}`, () => addRow().focus());
  for (const [name, number] of Object.keys(value).length ? Object.entries(value) : [[], []]) addRow(name, number);
  const read = () => {
    const pairs = new Map();
    for (const [key, amount] of [...rows.children].map((row) => row.querySelectorAll("input"))) {
      // A name that was not touched keeps any spaces that it has.
      const name = key.value === key.defaultValue ? key.value : key.value.trim();
      const number = numberIn(amount, numberHead, { percent });
      if (!name && number === undefined) continue;
      if (!name || number === undefined) throw fault(name ? amount : key, `Each row of ${label} needs a name and a number.`);
      if (pairs.has(name)) throw fault(key, `“${name}” is there twice.`);
      pairs.set(name, number);
    }
    if (!pairs.size && isRequired) throw fault(adder, `${label} are needed.`);
    return pairs.size ? Object.fromEntries(pairs) : undefined;
  };
  const made = element("fieldset.field", {}, element("legend", {}, label), rows, adder, hint && element("p.note", {}, hint));
  return { element: made, read };
}

/** The fields that were filled in, from `{key: field}`. */
export function readFields(fields) {
  const values = Object.entries(fields).map(([key, each]) => [key, each.read()]);
  return Object.fromEntries(values.filter(([, value]) => value !== undefined));
}

export function nameField(value) {
  const made = textField({ label: "Name", value, isRequired: true });
  const read = () => {
    const name = made.read();
    if (/^[A-Za-z0-9][\w.-]{0,63}$/.test(name)) return name;
    throw fault(made.control, "A name has up to 64 letters, digits, dots, dashes and underscores, and starts with a letter or a digit.");
  };
  return { ...made, read };
}

export function levelField(value, hint) {
  const made = numberField({ label: "Level", value, percent: true, isRequired: true, hint });
  const read = () => {
    const level = made.read();
    // 0.99 typed here would be 0.99%, and give a number that looks like a VaR.
    if (level === value || (level >= 0.5 && level < 1)) return level;
    throw fault(made.control, "The level is in percent, from 50 to below 100, such as 99 or 97.5.");
  };
  return { ...made, read };
}

export function zoneField(value, hint) {
  const made = textField({ label: "Time zone", value, hint, placeholder: "UTC" });
  const zones = ["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => element("option", { value: zone }));
  made.element.append(element("datalist", { id: `${made.control.id}-zones` }, zones));
  made.control.setAttribute("list", `${made.control.id}-zones`);
  return made;
}
