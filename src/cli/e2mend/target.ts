/** From a name on the command line to a file or block device. */
import { OperationalError } from "../../device/device.js";
import { printable } from "../../format/printable.js";
import type { FileTarget } from "../../job/job.js";
import { findDevice, linkedDevice, parseTag } from "../../system/find-device.js";
import { isBlockDevice, statusOf } from "../../system/kernel-files.js";
import { parseCount, UsageError } from "../flags.js";

function pathOf(name: string): string {
  const tag = statusOf(name) ? undefined : parseTag(name);
  const path = tag ? findDevice(tag) : name;
  if (path === undefined) throw new OperationalError(`no device has ${printable(name)}`);
  return path;
}

export function withoutOffset(operand: string): string {
  return operand.replace(/\?offset=[^?/\\]*$/, "");
}

/** A file that exists is taken as it is named, even with a `?` or an `=` in its name. */
export function resolveTarget(operand: string): FileTarget {
  const suffixed = statusOf(operand) ? null : /^(.+)\?(\w+)=([^?/\\]*)$/s.exec(operand);
  if (!suffixed) return { path: pathOf(operand) };
  const [, name, option, value] = suffixed;
  if (option !== "offset") throw new UsageError(`only offset=BYTES may follow a device's name, not ${option}`);
  return { path: pathOf(name), offset: parseCount(value, "the offset") };
}

/** The disks are not searched on behalf of an image file, which may come from anywhere. */
export function findJournal(target: FileTarget, named: string | undefined, uuid: string): string | undefined {
  if (named !== undefined) return pathOf(named);
  return (isBlockDevice(target.path) ? findDevice : linkedDevice)({ name: "UUID", value: uuid });
}
