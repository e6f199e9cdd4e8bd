// Compiling the bundle would take longer than `-p` does on a clean file system. So dist/NAME.cjs is a small launcher
// that runs dist/NAME-core.cjs with V8's code cache of checks and repairs. Any other build of Node compiles instead.
import { isAscii } from "node:buffer";
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { appendFileSync, mkdtempSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";

/** An image, its flags, its exit code, and how much of it is overwritten first. @type {[string, string, number, number?][]} */
const SAMPLE_RUNS = [
  ["clean", "-fp", 0],
  ["clean", "-fn", 0],
  ["damaged", "-fy", 1],
  ["unattached", "-fy", 1],
  // Into the first inode table.
  ["clean", "-fy", 1, 206 << 10],
];

/**
 * Written into the launcher as source. V8 accepts a cache from another release of Node that has the same V8, and then
 * crashes. Two builds of one release differ in their libraries, or in the program's size and time.
 * @param {typeof statSync} stat
 */
function buildOfNode(stat) {
  const { size, mtimeMs } = stat(process.execPath);
  return JSON.stringify([process.versions, process.platform, process.arch, size, Math.floor(mtimeMs / 1000)]);
}

/**
 * Written into the launcher as source. The cache starts with the hash that ends the bundle it was made from, and with
 * the build of Node that made it.
 * @param {typeof buildOfNode} describeNode
 * @param {string} core
 * @param {string} launcher
 * @param {string} [savesCache]
 */
function launch(describeNode, core, launcher, savesCache) {
  const { closeSync, openSync, readSync, statSync, writeFileSync } = require("node:fs");
  const HASH_LENGTH = 64;
  const HEAD = "(function (require, __filename, __dirname) {//";
  const TAIL = "\n})";
  // Fresh memory costs more than reading does. So one buffer takes the bundle, which is ASCII, and then the cache.
  const buffer = Buffer.allocUnsafeSlow(2 * statSync(`${core}.cjs`).size);
  const readAt = (/** @type {number} */ start, /** @type {string} */ path) => {
    const file = openSync(path, "r");
    let end = start;
    for (let count = -1; count !== 0; end += count) count = readSync(file, buffer, end, buffer.length - end, null);
    closeSync(file);
    return end;
  };
  const sourceEnd = readAt(buffer.write(HEAD), `${core}.cjs`);
  const hash = buffer.toString("latin1", sourceEnd - HASH_LENGTH, sourceEnd);
  const wrapped = buffer.toString("latin1", 0, sourceEnd + buffer.write(TAIL, sourceEnd));
  let heading = "";
  let cachedData;
  try {
    heading = hash + describeNode(statSync);
    const end = readAt(0, `${core}.cache`);
    if (end < buffer.length && buffer.toString("latin1", 0, heading.length) === heading)
      cachedData = buffer.subarray(heading.length, end);
  } catch {
    // The cache only saves time.
  }
  const script = new (require("node:vm").Script)(wrapped, { filename: `${core}.cjs`, cachedData });
  if (savesCache)
    process.on("exit", () =>
      writeFileSync(savesCache, Buffer.concat([Buffer.from(heading), script.createCachedData()])),
    );
  script.runInThisContext()(require, launcher, require("node:path").dirname(launcher));
  // A cache that was made with other flags would be refused.
  if (savesCache || !process.versions.v8.startsWith("11.")) return;
  const setFlags = (/** @type {string} */ flags) => {
    // node:v8 would load all of Node's streams. The old way to its insides loads nothing, but warns.
    const { noDeprecation } = process;
    try {
      Reflect.set(process, "noDeprecation", true);
      Reflect.get(process, "binding")("v8").setFlagsFromString(flags);
    } catch {
      // The flags only save time.
    }
    Reflect.set(process, "noDeprecation", noDeprecation);
  };
  // Node 20's optimiser takes on so much that it competes with the check for the cores, and is still at work when a
  // short one ends. So it inlines less, and all but the tight loops must wait. A check that is skipped ends before this.
  // Only budgets may change this late: a change of `--max-inlined-bytecode-size`, or of how V8 marks, can abort it.
  const budgets = [
    "--max-inlined-bytecode-size-cumulative=200",
    "--bytecode-size-allowance-per-tick=15",
    "--max-bytecode-size-for-early-opt=0",
  ];
  setTimeout(setFlags, 25, budgets.join(" ")).unref();
}

/**
 * @param {string} core
 * @param {string} launcher
 */
function writeCache(core, launcher) {
  const folder = mkdtempSync(join(tmpdir(), "e2mend-build-"));
  const image = join(folder, "sample.img");
  const cache = `${core}.cache.${process.pid}`;
  try {
    const program = `(${launch})(${buildOfNode}, ...${JSON.stringify([core, launcher, cache])})`;
    const env = { ...process.env, E2FSCK_CONFIG: join(folder, "none"), E2FSPROGS_UNDO_DIR: folder };
    // Each run starts from the cache of the one before, and adds to it.
    for (const [sample, mode, expected, outputLength = 0] of SAMPLE_RUNS) {
      const bytes = gunzipSync(readFileSync(`images/${sample}.img.gz`));
      bytes.set(createHash("shake128", { outputLength }).digest());
      writeFileSync(image, bytes);
      const { status, stderr } = spawnSync(process.execPath, ["-e", program, "--", launcher, mode, image], { env });
      if (status !== expected)
        return console.warn(`No code cache was made, so ${launcher} will start more slowly. ${stderr}`);
      renameSync(cache, `${core}.cache`);
    }
  } finally {
    for (const path of [folder, cache]) rmSync(path, { recursive: true, force: true });
  }
}

/**
 * What V8 takes of a cache file. Nothing, unless this very Node made it.
 * @param {string} path
 */
export function usableCache(path) {
  const bytes = readFileSync(path);
  const build = buildOfNode(statSync);
  const start = bytes.indexOf(build);
  return start < 0 ? undefined : bytes.subarray(start + build.length);
}

/**
 * Call it once dist/NAME-core.cjs is built. Its first line must be one that may be commented out.
 * @param {string} name
 */
export function addLauncher(name) {
  const core = resolve(`dist/${name}-core`);
  const launcher = resolve(`dist/${name}.cjs`);
  const source = readFileSync(`${core}.cjs`);
  if (!isAscii(source)) throw new Error(`${core}.cjs is not ASCII`);
  const hash = createHash("sha256").update(source);
  appendFileSync(`${core}.cjs`, `// ${hash.digest("hex")}`);
  const lines = [
    "#!/usr/bin/env node",
    '"use strict";',
    "// Until the real handlers are in place: SIGUSR1 would open Node's debugger, and the others would kill it.",
    'for (const signal of ["SIGUSR1", "SIGUSR2", "SIGINT", "SIGTERM"]) process.on(signal, () => {});',
    `(${launch})(${buildOfNode}, __dirname + "/${name}-core", __filename);\n`,
  ];
  writeFileSync(`${launcher}.${process.pid}`, lines.join("\n"), { mode: 0o755 });
  renameSync(`${launcher}.${process.pid}`, launcher);
  writeCache(core, launcher);
}
