import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { COMMAND } from "../../src/cli/e2mend-mkfs/arguments.js";
import { parseFlags } from "../../src/cli/flags.js";
import { requestFrom } from "../../src/tools/mkfs/flags.js";
import { formatTarget } from "../../src/tools/mkfs/make.js";
import { run } from "../support/commands.js";
import { e2fsck } from "../support/e2fsprogs.js";
import { ROOT, scratchFile, scratchFolder } from "../support/files.js";

export const OWN_CONFIG = join(ROOT, "conf/mke2fs.conf");
export const UUID = "11111111-2222-4333-8444-555555555555";
export const isRoot = process.getuid?.() === 0;

/** Runs a command line, less its device, in this process. */
export function make(line, extra = {}, image = scratchFile("fs.img")) {
  const flags = parseFlags([image, ...line.split(" ")], COMMAND.flags);
  return { image, ...formatTarget({ path: image }, { ...requestFrom(flags, "0:0"), ...extra }) };
}

/** What `e2fsck -fn` says besides its status lines. */
export function complaints(image, words = []) {
  const { status, output } = e2fsck(["-fn", ...words, image]);
  const lines = output.split("\n").filter((line) => !/^(e2fsck \d|Pass \d|$)|^\S+: \d+\/\d+ files/.test(line));
  return status === 0 ? lines : [`exit ${status}`, ...lines];
}

/** Every line of dumpe2fs but those with times, random values and where the first files lie. */
export function geometryOf(image) {
  const varies = /UUID|Seed|^Checksum|created|write|checked|Next check|mount count|mmp_|MMP block|free (bl|cl)|Free bl/;
  return run("dumpe2fs", [image])
    .stdout.split("\n")
    .filter((line) => !varies.test(line))
    .map((line) => line.replace(/,? csum 0x\w+| \[.*\]/g, ""));
}

/** A folder with every kind of file that this user can make. */
export function sampleFolder() {
  const folder = scratchFolder();
  const at = (name) => join(folder, name);
  const pattern = (size) => Buffer.alloc(size, `${size} bytes. `);
  for (const name of ["a/b/c", "empty", "many", "lost+found"]) fs.mkdirSync(at(name), { recursive: true });
  for (const size of [0, 1, 60, 61, 150, 4096, 13_000, 1_300_000]) fs.writeFileSync(at(`size-${size}`), pattern(size));
  for (let index = 0; index < 300; index++) fs.writeFileSync(at(`many/a-rather-long-name-${index}`), `${index}`);
  fs.writeFileSync(at("lost+found/#12"), "kept");
  fs.writeFileSync(at("a/b/c/naïve"), "deep");
  fs.writeFileSync(at("n".repeat(255)), "long");
  if (process.platform === "linux") fs.writeFileSync(Buffer.from(at("latin-\xe9"), "latin1"), "not UTF-8");
  const sparse = fs.openSync(at("sparse"), "w");
  for (let piece = 1; piece <= 8; piece++) fs.writeSync(sparse, "island", piece * 300_000);
  fs.ftruncateSync(sparse, 5_000_000);
  fs.closeSync(sparse);
  for (const name of ["a/link", "a/b/link"]) fs.linkSync(at("size-13000"), at(name));
  for (const length of [5, 59, 60, 100, 900]) fs.symlinkSync("t".repeat(length), at(`symlink-${length}`));
  execFileSync("mkfifo", [at("pipe")]);
  if (isRoot) fs.chownSync(at("size-1"), 70_000, 80_000);
  if (isRoot) run("mknod", [at("small-device"), "c", "240", "3"]);
  if (isRoot) run("mknod", [at("large-device"), "b", "4000", "70000"]);
  fs.chmodSync(at("size-1"), 0o4751);
  fs.chmodSync(at("empty"), 0o1777);
  fs.utimesSync(at("size-60"), 1_000_000, 1_234_567_890.5);
  fs.utimesSync(at("size-61"), new Date(-86_400_250), new Date(-86_400_250));
  fs.utimesSync(at("size-150"), 2 ** 32, 2 ** 32);
  return folder;
}
