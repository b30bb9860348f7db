// A form for any kind of estimator, built from the service's own description of its config.

import { closeDialog, showDialog, showForm, startTask } from "../dialog.js";
import { element } from "../dom.js";
import { pageOf } from "../labels.js";
import { serviceUrl, session } from "../session.js";
import { Refused } from "../tickstep.js";
import { typedNumber } from "../typed.js";
import * as fields from "./fields.js";

const TITLES = new Map([
  ["var", "VaR tracker"],
  ["allocator", "Dark-pool allocator"],
  ["bandit", "Bandit"],
  ["capacity", "Capacity"],
  ["correlation", "Implied correlation"],
]);

export const rebatesField = (value, hint) =>
  fields.pairsField({ label: "Rebates", heads: ["Pool", "Rebate"], percent: true, isRequired: true, value, hint });

export const armsField = (value, hint) => fields.listField({ label: "Arms", isRequired: true, value, hint });

/** Fields that come first and have plainer words than the schema's, by kind. Required ones come first too. */
const FEATURED = new Map([
  [
    "var",
    () => ({
      symbol: fields.textField({ label: "Symbol", hint: "The one whose ticks it follows. For several, use “Make a book”." }),
      level: fields.levelField(0.99),
      horizon: durationField({ label: "Horizon", hint: "The time per loss, such as 5m or 1d. Empty for a loss with each price." }),
      timezone: fields.zoneField(),
    }),
  ],
  ["allocator", () => ({ rebates: rebatesField({}, "What a fill in each pool saves, in percent of the price.") })],
  ["bandit", () => ({ arms: armsField([], "The choices, one to a line.") })],
]);

export function durationField(options) {
  const made = fields.textField(options);
  const read = () => {
    const text = made.read();
    return text && (typedNumber(text) || text);
  };
  return { ...made, read };
}

function fieldFor(key, property, isRequired) {
  const shapes = (property.anyOf ?? [property]).filter(({ type }) => type !== "null");
  const [shape] = shapes;
  const [example] = property.examples ?? [];
  const label = key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");
  const placeholder = property.default == null ? undefined : String(property.default);
  const options = { label, isRequired, placeholder, hint: property.description?.replaceAll("`", "") };
  const isNumber = (schema) => ["number", "integer"].includes(schema?.type);
  if (shape.enum || shape.type === "boolean") {
    const choices = shape.enum?.map((value) => [value, value]) ?? [[true, "yes"], [false, "no"]];
    return fields.choiceField({ ...options, choices: isRequired ? choices : [[undefined, "default"], ...choices] });
  }
  if (shapes.length > 1 && isNumber(shape) && shapes[1].type === "string") return durationField(options);
  if (shapes.length === 1) {
    if (isNumber(shape)) return fields.numberField(options);
    if (shape.type === "string") return fields.textField(options);
    if (shape.type === "array" && (isNumber(shape.items) || shape.items?.type === "string")) {
      return fields.listField({ ...options, ofNumbers: isNumber(shape.items), hint: `${options.hint ?? ""} One to a line.` });
    }
    if (isNumber(shape.additionalProperties)) return fields.pairsField({ ...options, heads: ["Key", "Number"] });
  }
  return fields.jsonField({ ...options, placeholder: JSON.stringify(example ?? {}) });
}

function formFor(kind, { description, properties, required = [] }) {
  const [first, rest] = [FEATURED.get(kind)?.() ?? {}, {}];
  for (const [key, property] of Object.entries(properties)) {
    if (key === "kind" || key in first) continue;
    (required.includes(key) ? first : rest)[key] = fieldFor(key, property, required.includes(key));
  }
  const elementsOf = (group) => Object.values(group).map((each) => each.element);
  const more = element("details", {}, element("summary", {}, "More settings"), elementsOf(rest));
  const about = element("p.note", {}, description?.split("\n\n")[0].replaceAll("`", ""));
  return { element: element("div", {}, about, elementsOf(first), more), read: () => ({ kind, ...fields.readFields({ ...first, ...rest }) }) };
}

/** Each kind's schema, plug-ins included. */
async function configSchemas(signal) {
  const reply = await fetch(`${serviceUrl}/openapi.json`, { signal });
  if (!reply.ok) throw new Error(`The service answered ${reply.status}.`);
  const { schemas } = (await reply.json()).components;
  const configs = schemas.Config.anyOf.map(({ $ref }) => schemas[$ref.split("/").at(-1)]);
  const found = new Map(configs.map((schema) => [schema.properties.kind.const, schema]));
  return new Map([...TITLES.keys(), ...found.keys()].map((kind) => [kind, found.get(kind)]));
}

/** The service would answer 200 for a name that has this config already, and it would pass for new. */
export async function createAnew(name, config, signal) {
  const found = await session.client.get(name, { signal }).catch((error) => {
    if (!(error instanceof Refused)) throw error;
    return error.status !== 404;
  });
  if (found) throw new Error(`The name ${name} is taken. Choose another.`);
  // Not cancellable, so that the caller knows whether it exists.
  return session.client.create(name, config);
}

export async function openCreate() {
  const signal = startTask();
  showDialog("New estimator", element("progress"));
  let schemas;
  try {
    schemas = await configSchemas(signal);
  } catch (error) {
    if (!signal.aborted) showDialog("New estimator", element("p.refusal", { role: "alert" }, error.message), "Close");
    return;
  }
  const forms = new Map([...schemas].map(([kind, schema]) => [kind, formFor(kind, schema)]));
  const kind = fields.choiceField({ label: "Kind", choices: [...forms.keys()].map((own) => [own, TITLES.get(own) ?? own]) });
  const name = fields.nameField();
  const holder = element("div", {}, forms.get(kind.read()).element);
  kind.control.addEventListener("change", () => holder.replaceChildren(forms.get(kind.read()).element));
  const submit = async () => {
    const made = await createAnew(name.read(), forms.get(kind.read()).read(), signal);
    closeDialog();
    location.hash = pageOf(made.name);
  };
  showForm("New estimator", [kind.element, name.element, holder], { label: "Create", submit });
}
