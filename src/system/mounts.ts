/** What Linux has mounted. */
import { accessSync, constants } from "node:fs";
import { formatDeviceNumber, statusOf, textOf } from "./kernel-files.js";

export interface Mount {
  /** As `major:minor`. */
  readonly device: string;
  readonly point: string;
  /** The file system itself is read-only, and not just this view of it. */
  readonly isReadOnly: boolean;
}

/** The kernel's tables write white space and backslashes in octal. */
export function unescapeField(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

export function parseMountTable(text: string): Mount[] {
  return text.split("\n").flatMap((line) => {
    const fields = /^\d+ \d+ (\d+:\d+) \S+ (\S+) .* - \S+ \S* (\S+)/.exec(line);
    if (!fields) return [];
    return { device: fields[1], point: unescapeField(fields[2]), isReadOnly: fields[3].split(",").includes("ro") };
  });
}

function rootIsReadOnly(): boolean {
  try {
    accessSync("/", constants.W_OK);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EROFS";
  }
}

/** Before /proc is mounted, only the root is known. */
export function readMounts(): Mount[] {
  const table = textOf("/proc/self/mountinfo");
  if (table !== undefined) return parseMountTable(table);
  const root = statusOf("/");
  return root ? [{ device: formatDeviceNumber(root.dev), point: "/", isReadOnly: rootIsReadOnly() }] : [];
}
