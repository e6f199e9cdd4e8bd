/** Sparse disks on which the real tools have made tables and file systems. */
import { mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { put } from "../../support/bytes.js";
import { isInstalled, run } from "../../support/commands.js";
import { hasE2fsprogs } from "../../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../../support/files.js";
import { hasSfdisk, MIB } from "../disks.js";

export const hasTools = hasE2fsprogs && hasSfdisk && isInstalled("mkfs.vfat");
export const BLANK = "superblock could not be read";
export const LONG_AGO = 1_500_000_000;

export function must(program, words, options = {}) {
  const { status, output } = run(program, words.map(String), options);
  if (status !== 0) throw new Error(`${program}: ${output}`);
}

export function emptyDisk(mebibytes) {
  const disk = scratchFile("it's a disk.img", "");
  truncateSync(disk, mebibytes * MIB);
  return disk;
}

/** By default a group has 8 MiB, and the only file is `note`, which holds the label. */
export function format(disk, offset, mebibytes, label, { options = "-t ext4 -b 1024", time = 0, files = {} } = {}) {
  const tree = join(scratchFolder(), "tree");
  mkdirSync(tree);
  for (const [name, bytes] of Object.entries({ note: label, ...files })) writeFileSync(join(tree, name), bytes);
  const words = ["-qF", ...options.split(" "), "-L", label, "-d", tree, "-E", `offset=${offset},nodiscard`];
  must("mke2fs", [...words, disk, `${mebibytes}M`], { env: { E2FSPROGS_FAKE_TIME: `${time || LONG_AGO + 1000}` } });
  return disk;
}

export function partition(disk, script) {
  must("sfdisk", ["--quiet", "--wipe", "never", "--no-reread", "--no-tell-kernel", disk], { input: script });
  return disk;
}

export function formatFat(disk, offset, mebibytes) {
  must("mkfs.vfat", ["-I", "-F", 16, "-s", 1, "--offset", offset / 512, disk, mebibytes * 1024]);
  return disk;
}

export function erase(disk, position, length) {
  put(disk, position, Buffer.alloc(length));
  return disk;
}

/** What the output says of the file system with this label. */
export function paragraphOn({ output }, label) {
  return { output: output.split(/^(?=\S)/m).find((text) => /^At offset/.test(text) && text.includes(`'${label}'`)) };
}
