/** Times as commands show and take them. */
import { OperationalError } from "../../device/device.js";
import { parseInteger } from "../../util/size.js";
import { pad, quoted } from "./text.js";

/** Seconds since 1970 to the parts of a date. */
function partsOfDate(
  seconds: number,
  localTime: boolean,
): Record<"weekday" | "day" | "month" | "year" | "clock", string> {
  const offset = localTime ? new Date(seconds * 1000).getTimezoneOffset() * 60 : 0;
  const [weekday, day = "0", month = "???", year = "????", clock = "??:??:??"] = new Date((seconds - offset) * 1000)
    .toUTCString()
    .replace("Invalid Date", "???")
    .split(/,? /);
  return { weekday, day: pad(Number(day), 2), month, year, clock };
}

/** `Tue Nov 14 22:13:20 2023` */
export function longDate(seconds: number, localTime: boolean): string {
  const { weekday, day, month, year, clock } = partsOfDate(seconds, localTime);
  return `${weekday} ${month} ${day} ${clock} ${year}`;
}

/** `14-Nov-2023 22:13` */
export function shortDate(seconds: number, localTime: boolean): string {
  const { day, month, year, clock } = partsOfDate(seconds, localTime);
  return `${day}-${month}-${year} ${clock.slice(0, 5)}`;
}

function parseCalendarDate(text: string): number | undefined {
  const match = /^(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?$/.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hour = "00", minute = "00", second = "00"] = match;
  const milliseconds = Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`);
  return Number(year) > 1900 && !Number.isNaN(milliseconds) ? milliseconds / 1000 : undefined;
}

/** `now`, a date in UTC, or seconds since 1970, which `@` tells from a date. */
export function parseTime(text: string, now: number): number {
  const seconds = text === "now" ? now : (parseCalendarDate(text) ?? parseInteger(text.replace(/^@/, "")));
  if (seconds !== undefined) return seconds;
  throw new OperationalError(`${quoted(text)} is not a time; give now, YYYYMMDD[HHMM[SS]] or @SECONDS`);
}
