/** Reads e2fsck.conf or mke2fs.conf: sections within sections, holding relations. */
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { failingAs, OperationalError } from "../device/device.js";
import { Section } from "./section.js";
import { parseInto } from "./syntax.js";
import { readTextFile } from "./text.js";

export type { Section };

export const MAX_PROFILE_BYTES = 1 << 20;

export function parseProfile(text: string, file: string): Section {
  const profile = new Section();
  parseInto(profile, text, file);
  return profile;
}

/** The files of a folder are read in name order, passing over editors' backups and the like. */
function filesAt(path: string): string[] {
  return failingAs(OperationalError, `cannot read ${path}`, () => {
    const status = statSync(path, { throwIfNoEntry: false });
    if (!status?.isDirectory()) return status ? [path] : [];
    const files = readdirSync(path).filter((name) => /^[\w-]+(\.conf)?$/.test(name));
    return files
      .sort()
      .map((name) => join(path, name))
      .filter((file) => statSync(file).isFile());
  });
}

/** Reads a file, or a folder of them. A missing one is an empty profile. */
export function readProfile(path: string): Section {
  let size = 0;
  const profile = new Section();
  for (const file of filesAt(path)) {
    const text = readTextFile(file, MAX_PROFILE_BYTES);
    if ((size += text.length) > MAX_PROFILE_BYTES)
      throw new OperationalError(`the files in ${path} are larger than the limit of ${MAX_PROFILE_BYTES} bytes`);
    parseInto(profile, text, file);
  }
  return profile;
}
