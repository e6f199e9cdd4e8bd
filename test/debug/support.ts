import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runDebugScript } from "../../src/library/debug-script.js";
import { crc32c } from "../../src/util/crc.js";
import { NOW } from "../support/commands.js";
import { scratchFolder } from "../support/files.js";

/** Bytes that differ from block to block, and are never a block of zeros. */
export function pattern(size, seed = 0) {
  return Buffer.from(Array.from({ length: size }, (_, at) => 1 + ((at * 7 + (at >> 10) * 13 + seed) % 255)));
}

export const SPARSE = Buffer.concat(
  Array.from({ length: 7 }, (_, n) => Buffer.concat([pattern(1024, n)], 5120)),
).subarray(0, -4096);

/** A tree to make images from, and beside it the files that scripts copy in. */
export function sampleFolder() {
  const folder = scratchFolder();
  const tree = join(folder, "tree");
  for (const name of ["big", "d/empty"]) mkdirSync(join(tree, name), { recursive: true });
  for (let n = 0; n < 90; n++) writeFileSync(join(tree, "big", `a_file_with_a_long_name_${n}`), "");
  writeFileSync(join(tree, "small"), "hello\n");
  writeFileSync(join(tree, "d/mid"), pattern(30_000));
  writeFileSync(join(tree, "sparse"), SPARSE);
  writeFileSync(join(tree, "odd name é\\"), "odd");
  symlinkSync("small", join(tree, "link"));
  symlinkSync("a".repeat(70), join(tree, "long"));
  writeFileSync(join(folder, "blocks"), pattern(8192, 5));
  writeFileSync(join(folder, "value"), "v".repeat(300));
  const list = "02000000" + "01000600ffffffff" + "0200060005000000" + "04000400ffffffff" + "20000400ffffffff";
  writeFileSync(join(folder, "list"), Buffer.from(list, "hex"));
  return folder;
}

/** Runs commands, parted by semicolons or lines, with the image open for writing. */
export function debug(image, script, options = {}) {
  return runDebugScript(image, script.replaceAll("; ", "\n"), { write: true, now: NOW, ...options });
}

/** Each path under a folder, with its mode and what it holds. */
export function describeTree(folder, prefix = "") {
  return readdirSync(folder)
    .sort()
    .flatMap((name) => {
      const path = join(folder, name);
      const status = lstatSync(path);
      const start = `${prefix}${name} ${status.mode.toString(8)} ${status.uid}:${status.gid}`;
      if (status.isDirectory()) return [start, ...describeTree(path, `${prefix}${name}/`)];
      if (status.isSymbolicLink()) return [`${prefix}${name} -> ${readlinkSync(path)}`];
      return [`${start} ${status.size} ${crc32c(0, readFileSync(path))}`];
    });
}
