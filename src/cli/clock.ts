/** What the environment may put in the place of the clock. Times are in seconds since 1970. */
import { OperationalError } from "../device/device.js";
import { LATEST_TIME } from "../format/inode/inode.js";
import { printable } from "../util/printable.js";

/** The time that one of e2fsprogs' variables gives. As there, a value that makes no sense is ignored. */
export function fakeTime(variable: string): number | undefined {
  const given = Number(process.env[variable] || NaN);
  return Number.isSafeInteger(given) && given > 0 && given < 2 ** 40 ? given : undefined;
}

/** The time that a reproducible build stamps on what it makes. */
export function sourceDate(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH;
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= LATEST_TIME) return Number(text);
  throw new OperationalError(
    `SOURCE_DATE_EPOCH must be a number of seconds from 0 to ${LATEST_TIME}, not '${printable(text)}'`,
  );
}
