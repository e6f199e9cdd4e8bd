/**
 * The records of a pax header, each `LENGTH KEY=VALUE` and a newline. The libraries read them as UTF-8, which spoils
 * binary values such as a file's capabilities, and pass over a damaged one.
 */
import { refuseDamaged, shown } from "./blocks.js";

/** In order. A key may come more than once. */
export type Records = readonly (readonly [key: string, value: string])[];

export function parseRecords(text: string): Records {
  const records: [string, string][] = [];
  const start = /(\d{1,9}) ([^=]+)=/y;
  for (let at = 0; at < text.length && text[at] !== "\0";) {
    start.lastIndex = at;
    const [, length, key] = start.exec(text) ?? refuseDamaged("a pax record has no length or key");
    at += Number(length);
    if (at <= start.lastIndex || text[at - 1] !== "\n")
      refuseDamaged(`the pax record ${shown(key)} has a wrong length`);
    records.push([key, text.slice(start.lastIndex, at - 1)]);
  }
  return records;
}

/** From seconds with a fraction. */
export function parsePaxTime(text: string): bigint {
  const [, whole, fraction = ""] =
    /^(-?\d{1,20})(?:\.(\d*))?$/.exec(text) ?? refuseDamaged(`a time is '${shown(text)}'`);
  return BigInt(whole + fraction.padEnd(9, "0").slice(0, 9));
}
