import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

let folder;

/** A new empty folder that lasts as long as the run, for what several test files share. */
export function lastingFolder() {
  return mkdtempSync(join(process.env.E2MEND_TEST_FOLDER, "files-"));
}

/** A new empty folder that lasts as long as the test file. */
export function scratchFolder() {
  return mkdtempSync(join((folder ??= lastingFolder()), "case-"));
}

export function removeScratch() {
  if (folder) rmSync(folder, { recursive: true, force: true });
  folder = undefined;
}

/** The path of a new file, which is written only if there are contents. */
export function scratchFile(name, contents = undefined) {
  const path = join(scratchFolder(), name);
  if (contents !== undefined) writeFileSync(path, contents);
  return path;
}

/** The bytes of an image in images/. */
export function fixtureBytes(name) {
  return gunzipSync(readFileSync(join(ROOT, "images", `${name}.img.gz`)));
}

/** The path of a fresh copy of an image in images/. */
export function fixtureFile(name) {
  return scratchFile(`${name}.img`, fixtureBytes(name));
}
