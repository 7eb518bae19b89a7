// How numbers are shown and typed.

const MISSING = "\u2013";
const formats = new Map();

function fixed(value, places, signDisplay = "negative") {
  if (value == null) return MISSING;
  const key = `${places} ${signDisplay}`;
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", { ...digits, signDisplay }));
  return formats.get(key).format(value).replace("-", "\u2212");
}

// A book kept in thousands or millions needs decimals.
let places = 0;
export function scaleTo(largest) {
  places = Math.abs(largest) >= 100000 || !largest ? 0 : Math.abs(largest) >= 100 ? 2 : 4;
}

export const money = (value) => fixed(value, places);
export const signed = (value) => fixed(value, places, "exceptZero");
export const isNothing = (value) => value == null || !/[1-9]/.test(money(value));
export const count = (value) => fixed(value, 0);
export const cents = (value) => fixed(value, 2);
export const factor = (value) => (value == null ? "" : fixed(value, 3));
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const size = (bytes) => (bytes < 1e6 ? `${count(Math.ceil(bytes / 1e3))} kB` : `${count(bytes / 1e6)} MB`);
export const day = (iso) =>
  new Date(iso).toLocaleDateString("en-GB", { day: "numeric", month: "long", year: "numeric", timeZone: "UTC" });

/** 1250000, 1,250,000, 1 250 000 or 1.25m. A comma that does not part thousands is refused. */
export function parseNumber(text, { thousands = true } = {}) {
  const found = text.trim().replace("\u2212", "-")
    .match(/^(-?(?:[1-9]\d{0,2}(?:[, ]\d{3})+|\d+)(?:\.\d+)?|-?\.\d+) ?(k|m|bn)?$/i);
  if (!found || (!thousands && /[^-\d.]/.test(found[0]))) {
    const example = thousands ? "1,250,000 or 1.25m" : "1.25";
    throw new Error(`"${text}" is not a number. Write it as ${example}, with a point for decimals.`);
  }
  const power = { k: 3, m: 6, bn: 9 }[found[2]?.toLowerCase()] ?? 0;
  return Number(`${found[1].replace(/[, ]/g, "")}e${power}`);
}

/** Percentages are typed, and shares are stored. */
export const parseShare = (text) =>
  Number((parseNumber(text.replace("%", ""), { thousands: false }) / 100).toPrecision(12));
