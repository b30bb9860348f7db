// Numbers as people type them.

// A comma may only group thousands, so that "1,5" is refused and never read as 15.
const NUMBER = /^([+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d*)(?:\.\d*)?)(?:e([+-]?\d+))?$/i;

/** Undefined for no text, and NaN for text that is no number. A `percent` comes back as a fraction. */
export function typedNumber(text, { percent = false } = {}) {
  const bare = text.trim().replace("−", "-");
  if (!bare) return undefined;
  const [, digits = "", exponent = 0] = NUMBER.exec(percent ? bare.replace(/\s*%$/, "") : bare) ?? [];
  // Moving the point, unlike dividing, makes 99.9 exactly 0.999.
  const value = Number(`${digits.replaceAll(",", "")}e${exponent - (percent ? 2 : 0)}`);
  return Number.isFinite(value) ? value : NaN;
}

/** What to put in a field for `typedNumber` to read. */
export function asTyped(value, { percent = false } = {}) {
  if (value == null) return "";
  return String(percent ? Number((100 * value).toPrecision(15)) : value);
}
