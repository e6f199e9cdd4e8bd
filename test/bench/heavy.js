// Shows how a repair's cost grows with the damage: node test/bench/heavy.js [--folder DIR] [--scale X] [--keep] [CASE...]
// A CASE is the start of a name. Build first. It needs Linux, e2fsprogs and GNU time.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "../../scripts/inlined.js";
import { obtain } from "./obtain.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    folder: { type: "string", default: join(tmpdir(), "e2mend-bench") },
    scale: { type: "string", default: "1" },
    keep: { type: "boolean", default: false },
  },
});
const inFolder = (name) => join(values.folder, name);
process.env.PATH += ":/usr/sbin:/sbin";
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, E2FSCK_CONFIG: "/dev/null", E2FSPROGS_UNDO_DIR: "none" };
const CORRECTED = 1;

const outfile = resolve("dist/bench-heavy.js");
const entryPoints = ["test/bench/heavy-damage.ts"];
await build({ ...BUNDLE_OPTIONS, entryPoints, format: "esm", packages: "external", outfile });
const { DAMAGE, logMetadata, makeEmpty, makeSound, markMounted } = await import(pathToFileURL(outfile));
rmSync(outfile);

const kind = (shape, damage, count, layout = "ext4") => ({ shape, damage, count, layout });
/** Each of these is tried with every kind of evidence. */
const LOSSES = {
  "lost folders": kind("folders", "folders' inodes", 500),
  "lost folders, no checksums": kind("folders", "folders' inodes", 500, "ext3"),
  "directory blocks": kind("folders", "directory blocks", 500),
  "directory blocks of one folder": kind("one folder", "directory blocks", 2000),
  "inode tables": kind("files", "inodes", 2500),
  "inode tables, no checksums": kind("files", "inodes", 2500, "ext3"),
  "extent blocks": kind("scattered", "map blocks", 1000),
  "indirect blocks": kind("scattered", "map blocks", 1000, "ext3"),
  "flipped bits": kind("files", "one bit", 2000),
  "failed checksums": kind("files", "checksums", 2000),
};
const OTHER_DAMAGE = {
  "lost subfolders of one folder": kind("subfolders", "folders' inodes", 1000),
  "unattached files": kind("files", "names", 2500),
  "blocks shared in pairs": kind("files", "shared in pairs", 1000),
  "block shared by all": kind("files", "shared by all", 1000),
  "changed UUID": kind("files", "uuid", 10_000),
};
const withEvidence = (kinds, evidence) =>
  Object.entries(kinds).map(([name, trial]) => [`${name}; ${evidence}`, { ...trial, evidence }]);
// A copy from before a changed UUID is refused.
const FIT_FOR_COPY = Object.fromEntries(Object.entries(OTHER_DAMAGE).filter(([, { damage }]) => damage !== "uuid"));
const GROWTH_CASES = [
  ...withEvidence({ ...LOSSES, ...OTHER_DAMAGE }, "alone"),
  ...withEvidence(LOSSES, "journal"),
  ...withEvidence({ ...LOSSES, ...FIT_FOR_COPY }, "fresh copy"),
  ...withEvidence({ ...LOSSES, ...FIT_FOR_COPY }, "stale copy"),
];
/** Slow, so they run only when named. The limit is in MiB. */
const MEMORY_CASES = Object.entries({
  "files-200k restored": { image: "files-200k", damage: "one bit", limit: 200 },
  "files-200k failing": { image: "files-200k", damage: "checksums", limit: 200 },
  "files-2m restored": { image: "files-2m", damage: "one bit", limit: 400 },
  "files-2m failing": { image: "files-2m", damage: "checksums", limit: 400 },
  "empty-4t": { size: 4 * 2 ** 40, damage: "superblock", limit: 200 },
});

const copy = (from, to) => execFileSync("cp", ["--sparse=always", from, to]);

/** One run of a whole process: its CPU seconds, on all threads, and its peak mebibytes. */
function measure(words, expected = CORRECTED) {
  const timed = ["-q", "-f", "%U %S %M", "-o", inFolder("cost"), process.execPath, "dist/e2mend.cjs", ...words];
  const { status } = spawnSync("time", timed, { env, stdio: "ignore" });
  if (status !== expected) throw new Error(`e2mend ${words.join(" ")} gave exit code ${status}`);
  const [user, system, kibibytes] = readFileSync(inFolder("cost"), "utf8").split(" ").map(Number);
  rmSync(inFolder("cost"));
  return { seconds: user + system, mebibytes: kibibytes / 1024 };
}

async function costOf(name, trial, count) {
  const image = inFolder(`${name.replace(/\W+/g, "-")}-${count}.img`);
  const older = `${image}.older`;
  const hasCopy = trial.evidence.endsWith("copy");
  await makeSound(image, trial, count);
  if (trial.evidence === "journal") logMetadata(image);
  if (hasCopy) copy(image, older);
  if (trial.evidence === "stale copy") markMounted(image);
  DAMAGE[trial.damage](image);
  const cost = measure(["-fy", "--dry-run", ...(hasCopy ? ["--older-copy", older] : []), image]);
  for (const path of values.keep ? [] : [image, older]) rmSync(path, { force: true });
  return cost;
}

const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);
const heading = (...cells) => [cells, cells.map(() => "---")].forEach((each) => row(...each));
const describe = ({ seconds, mebibytes }) => [`${seconds.toFixed(2)} s`, `${mebibytes.toFixed(0)} MiB`];
const named = (cases) => cases.filter(([name]) => positionals.some((start) => name.startsWith(start)));

/** Start-up and compiling weigh on the smaller run, so a cost that is in step with the damage gives about 5. */
async function showGrowth(cases) {
  heading("damage; evidence", "N", "CPU", "memory", "CPU at 10 N", "memory at 10 N", "ratio");
  for (const [name, trial] of cases) {
    const count = Math.round(trial.count * Number(values.scale));
    const small = await costOf(name, trial, count);
    const large = await costOf(name, trial, 10 * count);
    row(name, count, ...describe(small), ...describe(large), (large.seconds / small.seconds).toFixed(1));
  }
}

async function showMemory(cases) {
  const [image, undo] = [inFolder("heavy.img"), inFolder("heavy.undo")];
  heading("case", "CPU", "memory", "limit");
  for (const [name, trial] of cases) {
    if (trial.image) copy(await obtain(values.folder, trial.image), image);
    else await makeEmpty(image, trial.size);
    DAMAGE[trial.damage](image);
    rmSync(undo, { force: true });
    const cost = measure(["-fy", "--json", "-z", undo, image]);
    row(name, ...describe(cost), `${trial.limit} MiB${cost.mebibytes > trial.limit ? ", exceeded" : ""}`);
    for (const path of [image, undo]) rmSync(path);
  }
}

const unknown = positionals.find(
  (start) => ![...GROWTH_CASES, ...MEMORY_CASES].some(([name]) => name.startsWith(start)),
);
if (unknown !== undefined) throw new Error(`no case starts with "${unknown}"`);
const growth = positionals.length > 0 ? named(GROWTH_CASES) : GROWTH_CASES;
mkdirSync(values.folder, { recursive: true });
if (growth.length > 0) await showGrowth(growth);
if (named(MEMORY_CASES).length > 0) await showMemory(named(MEMORY_CASES));
