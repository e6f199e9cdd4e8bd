// Times e2mend-rescue beside `cp -a` from a mount of the same image, and rescues one large file for its memory.
// Usage: node test/bench/rescue.js [--folder DIR] [--to DIR] [--pairs N]. Build first. It needs root, Linux and GNU time.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { obtain } from "./obtain.js";

const { values } = parseArgs({
  options: {
    folder: { type: "string", default: join(tmpdir(), "e2mend-bench") },
    to: { type: "string", default: tmpdir() },
    pairs: { type: "string", default: "5" },
  },
});
process.env.PATH += ":/usr/sbin:/sbin";
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
const ours = (name) => [process.execPath, `dist/e2mend-${name}.cjs`];
const median = (numbers) => numbers.toSorted((first, second) => first - second)[numbers.length >> 1];

mkdirSync(values.folder, { recursive: true });
const scratch = mkdtempSync(join(values.to, "e2mend-bench-"));
const [copy, times] = ["copy", "times"].map((name) => join(scratch, name));

/** Seconds on the clock and of CPU, and peak mebibytes. */
function measure(words) {
  execFileSync("time", ["-f", "%e %U %S %M", "-o", times, ...words, copy], { env, stdio: "ignore" });
  execFileSync("rm", ["-rf", copy]);
  const [wall, user, system, kibibytes] = readFileSync(times, "utf8").split(" ").map(Number);
  return { wall, cpu: user + system, mebibytes: kibibytes / 1024 };
}

/** It is mounted anew each time, so that each tool starts from the image's bytes in the cache. */
function measureCp(image) {
  const point = mkdtempSync(join(tmpdir(), "e2mend-mount-"));
  execFileSync("mount", ["-o", "loop,ro", image, point]);
  try {
    return measure(["cp", "-a", point]);
  } finally {
    execFileSync("umount", [point]);
    rmdirSync(point);
  }
}

function compare(name, image) {
  execFileSync("e2fsck", ["-fn", image], { stdio: "ignore" });
  const pairs = Array.from({ length: Number(values.pairs) }, () => [
    measureCp(image),
    measure([...ours("rescue"), image]),
  ]);
  const cells = ["wall", "cpu"].flatMap((kind) => [
    ...[0, 1].map((side) => `${median(pairs.map((pair) => pair[side][kind])).toFixed(2)} s`),
    median(pairs.map(([theirs, own]) => own[kind] / theirs[kind])).toFixed(2),
  ]);
  console.log(
    `| ${[name, ...cells, `${Math.max(...pairs.map(([, own]) => own.mebibytes)).toFixed(0)} MiB`].join(" | ")} |`,
  );
}

/** The files of files-200k are allocated but not written, so these have the data. */
function imageWith(count, size) {
  const [tree, image] = ["tree", "data.img"].map((name) => join(scratch, name));
  const bytes = Buffer.alloc(size, "some text ");
  for (let index = 0; index < count; index++) {
    const folder = join(tree, `folder-${Math.floor(index / 50)}`);
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `file-${index}`), bytes);
  }
  rmSync(image, { force: true });
  const [node, mkfs] = ours("mkfs");
  execFileSync(node, [mkfs, "-q", "-t", "ext4", "-d", tree, image, "4G"]);
  execFileSync("rm", ["-rf", tree]);
  return image;
}

try {
  console.log("| case | cp -a | rescue | ratio | CPU of cp -a | CPU of rescue | ratio | peak memory |");
  console.log("|---|---|---|---|---|---|---|---|");
  compare("files-200k", await obtain(values.folder, "files-200k"));
  compare("100,000 files of 10 KiB", imageWith(100_000, 10 << 10));
  compare("one file of 1 GiB", imageWith(1, 2 ** 30));
} finally {
  execFileSync("rm", ["-rf", scratch]);
}
