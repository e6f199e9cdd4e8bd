/** From a name on the command line to a file or block device. */
import type { FilePlace } from "../../device/file-device.js";
import { pathOfDevice } from "../../system/find-device.js";
import { statusOf } from "../../system/kernel-files.js";
import { parseCount, UsageError } from "../flags.js";

export function withoutOffset(operand: string): string {
  return operand.replace(/\?offset=[^?/\\]*$/, "");
}

/** A file that exists is taken as it is named, even with a `?` or an `=` in its name. */
export function resolveTarget(operand: string): FilePlace {
  const suffixed = statusOf(operand) ? null : /^(.+)\?(\w+)=([^?/\\]*)$/s.exec(operand);
  if (!suffixed) return { path: pathOfDevice(operand) };
  const [, name, option, value] = suffixed;
  if (option !== "offset") throw new UsageError(`only offset=BYTES may follow a device's name, not ${option}`);
  return { path: pathOfDevice(name), offset: parseCount(value, "the offset") };
}
