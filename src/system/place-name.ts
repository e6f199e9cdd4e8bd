/** A device's name may end in `?offset=BYTES`. */
import { OperationalError } from "../device/device.js";
import type { FilePlace } from "../device/file-device.js";
import { printable } from "../format/printable.js";
import { parseInteger } from "../format/size.js";
import { statusOf } from "./kernel-files.js";

export function withoutOffset(name: string): string {
  return name.replace(/\?offset=[^?/\\]*$/, "");
}

/** A file that exists is taken as it is named, even with a `?` or an `=` in its name. */
export function placeNamed(name: string, Mistake: new (message: string) => Error = OperationalError): FilePlace {
  const suffixed = statusOf(name) ? null : /^(.+)\?(\w+)=([^?/\\]*)$/s.exec(name);
  if (!suffixed) return { path: name };
  const [, path, option, value] = suffixed;
  if (option !== "offset") throw new Mistake(`only offset=BYTES may follow a device's name, not ${option}`);
  const offset = parseInteger(value) ?? -1;
  if (offset < 0) throw new Mistake(`the offset must be a whole number, 0 or more, not '${printable(value)}'`);
  return { path, offset };
}
