// Numbers and lengths of time as text. The locale is fixed, so that two screens on one desk never disagree on a comma.

export const NONE = "–";

const formatter = (options) => {
  // Halves go as in the report, which Python writes.
  const { format } = new Intl.NumberFormat("en-US", { roundingMode: "halfEven", ...options });
  return (value) => (typeof value === "number" ? format(value + 0).replace(/-/g, "−") : NONE);
};
const significant = (digits, options) =>
  formatter({ minimumSignificantDigits: digits, maximumSignificantDigits: digits, ...options });
const fixed = (digits, options) =>
  formatter({ minimumFractionDigits: digits, maximumFractionDigits: digits, ...options });

const fourDigits = significant(4);
const threeDigits = significant(3);
const scientific = significant(4, { notation: "scientific" });

export const count = fixed(0);
export const oneDecimal = fixed(1);
const twoDecimals = fixed(2);
export const threeDecimals = fixed(3);
export const share = fixed(1, { style: "percent" });
/** A config's own number, such as a level: never rounded to another. */
export const exactPercent = formatter({ style: "percent", maximumSignificantDigits: 12 });

/** A quantity or a price, with the digits that it was given. */
export const exact = formatter({ maximumSignificantDigits: 10 });

export function number(value) {
  if (typeof value !== "number") return NONE;
  const size = Math.abs(value);
  if (size === 0) return count(value);
  if (size < 1e-6 || size >= 1e13) return scientific(value).toLowerCase();
  return size >= 1000 ? count(value) : fourDigits(value);
}

export function percent(value) {
  if (typeof value !== "number") return NONE;
  const size = Math.abs(100 * value);
  return `${size >= 1e-6 && size < 100 ? threeDigits(100 * value) : number(100 * value)}%`;
}

/** For amounts that stand in one column: all with the decimals that suit one of the size `typical`. */
export function amountsLike(typical) {
  const size = Math.abs(typical ?? 0);
  if (size < 1 || size >= 1e13) return number;
  const [format, least] = size >= 1000 ? [count, 0.5] : [twoDecimals, 0.005];
  return (value) => format(value !== null && Math.abs(value) < least ? 0 : value);
}

export function signed(value, format) {
  const text = format(value);
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

export const pValue = (value) => (typeof value === "number" && value < 0.001 ? "< 0.001" : threeDecimals(value));

export const interval = (ends, format) => (ends ? `${format(ends[0])} to ${format(ends[1])}` : NONE);

export const counted = (amount, one, many = `${one}s`) => `${count(amount)} ${amount === 1 ? one : many}`;

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 2 * 3600) return `${Math.floor(whole / 60)} min`;
  if (whole < 2 * 86400) return `${Math.floor(whole / 3600)} h`;
  return `${count(Math.floor(whole / 86400))} d`;
}

const UNITS = [
  [86400, "day"],
  [3600, "hour"],
  [60, "minute"],
];

/** As in "1-day VaR". */
export function horizonWords(seconds) {
  const [length, unit] = UNITS.find(([length]) => seconds % length === 0) ?? [1, "second"];
  return `${exact(seconds / length)}-${unit}`;
}
