/** Reads e2fsck.conf or mke2fs.conf: sections within sections, holding relations. */
import { decode } from "ini";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { failingAs, OperationalError } from "../device/device.js";
import { IniLines } from "./ini-lines.js";
import { Outline } from "./outline.js";
import { Section } from "./section.js";
import { checkLines } from "./syntax.js";
import { readTextFile } from "./text.js";

export type { Section };

export const MAX_PROFILE_BYTES = 1 << 20;

interface ProfileFile {
  readonly file: string;
  readonly text: string;
}

function profileOf(files: Iterable<ProfileFile>): Section {
  const outline = new Outline();
  const ini = new IniLines();
  for (const { text, file } of files) checkLines(text, file, outline, ini);
  // Without brackets, ini keeps every value of a tag that is given again.
  return new Section("", outline, decode(ini.text, { bracketedArray: false }));
}

export function parseProfile(text: string, file: string): Section {
  return profileOf([{ text, file }]);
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

function* readFiles(path: string): Generator<ProfileFile> {
  let size = 0;
  for (const file of filesAt(path)) {
    const text = readTextFile(file, MAX_PROFILE_BYTES);
    if ((size += text.length) > MAX_PROFILE_BYTES)
      throw new OperationalError(`the files in ${path} are larger than the limit of ${MAX_PROFILE_BYTES} bytes`);
    yield { text, file };
  }
}

/** Reads a file, or a folder of them. A missing one is an empty profile. */
export function readProfile(path: string): Section {
  return profileOf(readFiles(path));
}
