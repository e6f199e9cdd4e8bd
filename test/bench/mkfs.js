// Times `e2mend-mkfs -d` beside `mke2fs -d` on a folder of many small files.
// Usage: node test/bench/mkfs.js [FILES=100000] [FILES_PER_FOLDER=100] [RUNS=5]. Build first. TMPDIR picks the disk.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const [files = 100_000, perFolder = 100, runs = 5] = process.argv.slice(2).map(Number);
const LARGEST_FILE = 8192;
const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const TOOLS = { mke2fs: ["mke2fs"], "e2mend-mkfs": [process.execPath, inProject("dist/e2mend-mkfs.cjs")] };
const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin`, MKE2FS_CONFIG: inProject("conf/mke2fs.conf") };

function makeTree(tree) {
  const bytes = Buffer.alloc(LARGEST_FILE, "some text ");
  for (let index = 0; index < files; index++) {
    const folder = join(tree, `folder-${Math.floor(index / perFolder)}`);
    if (index % perFolder === 0) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `file-${index}`), bytes.subarray(0, (index * 7919) % LARGEST_FILE));
  }
}

/** Seconds on the clock, and of CPU in all threads and in the kernel. */
function time(words) {
  const script = 'TIMEFORMAT="%R %U %S"; time "$@" >/dev/null';
  const { status, stderr } = spawnSync("bash", ["-c", script, "bash", ...words], { env, encoding: "utf8" });
  if (status !== 0) throw new Error(`${words.join(" ")} failed: ${stderr}`);
  const [wall, user, system] = stderr.trim().split("\n").at(-1).split(" ").map(Number);
  return { wall, cpu: user + system };
}

const median = (values) => values.toSorted((first, second) => first - second)[values.length >> 1];

const scratch = mkdtempSync(join(tmpdir(), "e2mend-bench-"));
try {
  const [tree, image] = [join(scratch, "tree"), join(scratch, "fs.img")];
  makeTree(tree);
  spawnSync("sync", ["-f", scratch]);
  const options = ["-q", "-t", "ext4", "-b", "4096", "-d", tree, image, `${64 * 1024 + 20 * files}k`];
  const samples = Object.fromEntries(Object.keys(TOOLS).map((name) => [name, []]));
  for (let run = 0; run < runs; run++) {
    for (const [name, command] of Object.entries(TOOLS)) {
      samples[name].push(time([...command, ...options]));
      if (run === 0) time(["e2fsck", "-fn", image]);
      rmSync(image);
    }
  }
  console.log(`${files} files, ${perFolder} to a folder; the median of ${runs} runs`);
  for (const [name, taken] of Object.entries(samples)) {
    const [wall, cpu] = ["wall", "cpu"].map((kind) => median(taken.map((sample) => sample[kind])).toFixed(2));
    console.log(`${name.padEnd(12)} ${wall} s wall  ${cpu} s CPU`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
