// Times e2mend beside the installed e2fsck: node test/bench/run.js [--folder DIR] [--pairs N] [CASE...]
// An image that is already in the folder is kept. It needs Linux, e2fsprogs and GNU time, and for
// the slow disks root and FUSE.
import { execFileSync, spawnSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { obtain } from "./obtain.js";
import { onSlowDisk } from "./slow-disk/attach.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    folder: { type: "string", default: join(tmpdir(), "e2mend-bench") },
    pairs: { type: "string", default: "7" },
  },
});
const inFolder = (name) => join(values.folder, name);
process.env.PATH += ":/usr/sbin:/sbin";
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, E2FSCK_CONFIG: "/dev/null", E2FSPROGS_UNDO_DIR: "none" };
const OURS = [process.execPath, "dist/e2mend.cjs"];

const check = (image) => ({ image, flags: ["-fn"], status: 0, showsThreads: true });
const repair = (image, flags, status) => ({ image, flags: [...flags, "-z", inFolder("undo")], status, writes: true });
/** The root's inode is destroyed. It is timed beside a repair without salvage. */
const salvage = (image) => ({
  image: `${image}+rootless`,
  flags: ["-fy", "--dry-run"],
  status: 1,
  rival: [...OURS, "--no-salvage"],
});
/** e2fsck cannot write an undo file here. */
const overwritten = {
  ...repair("files-200k+overwritten", [], 1),
  flags: ["-fy"],
  ours: [...OURS, "--no-salvage", "-z", inFolder("undo")],
};
const slow = (disk, image) => [`${image} on ${disk}`, { image, flags: ["-fn"], status: 0, disk }];
const CASES = {
  ...Object.fromEntries([
    slow("spinning", "files-2m"),
    slow("spinning", "used-1m"),
    slow("cloud", "files-2m"),
    slow("cloud", "used-1m"),
    slow("cloud", "ext3-1m"),
    slow("usb", "files-200k"),
  ]),
  "three faults -fy": repair("files-2m+faults", ["-fy"], 1),
  "three faults -fn": { image: "files-2m+faults", flags: ["-fn"], status: 4 },
  "files-2m": check("files-2m"),
  "used-1m": check("used-1m"),
  "links-2m": check("links-2m"),
  "empty-8t": check("empty-8t"),
  "files-200k": check("files-200k"),
  overwritten,
  "overwritten, logged": { ...overwritten, isLogged: true },
  "overwritten, salvaged": { ...overwritten, ours: [...OURS, "-z", inFolder("undo")] },
  "tiny -p": { image: "tiny", flags: ["-p"], status: 0, rival: [process.execPath, "-e", "0", "--"] },
  "files-2m cold": { ...check("files-2m"), isCold: true, showsThreads: false },
  "ext3-1m": check("ext3-1m"),
  journal: repair("journal", ["-p"], 0),
  "links-2m -D": repair("links-2m", ["-fyD"], 0),
  "unattached-10k": repair("unattached-10k", ["-fy"], 1),
  "unattached-100k": repair("unattached-100k", ["-fy"], 1),
  "sharing-1k": repair("sharing-1k", ["-fy"], 1),
  "sharing-10k": repair("sharing-10k", ["-fy"], 1),
  "folders-60k": repair("folders-60k+holed", ["-fy"], 1),
  "files-200k qcow2": { image: "files-200k+qcow2", rivalImage: "files-200k", flags: ["-fn"], status: 0, rival: OURS },
  "files-2m salvage": salvage("files-2m"),
  "empty-8t salvage": salvage("empty-8t"),
};
/** Run only when named. */
const LARGE_CASES = { "files-20m": check("files-20m") };

/** One run of a whole process: its seconds and peak mebibytes. */
function measure(command, image, { flags, status: expected, writes, isCold, isLogged }) {
  const target = writes ? inFolder("copy.img") : image;
  rmSync(inFolder("undo"), { force: true });
  if (writes) execFileSync("sh", ["-c", 'cp --sparse=always "$0" "$1" && sync "$1"', image, target]);
  if (isCold) execFileSync("dd", [`if=${image}`, "iflag=nocache", "count=0", "status=none"]);
  const output = isLogged ? openSync(inFolder("output"), "w") : "ignore";
  const start = performance.now();
  const { status } = spawnSync("time", ["-q", "-f", "%M", "-o", inFolder("memory"), ...command, ...flags, target], {
    env,
    stdio: ["ignore", output, "ignore"],
  });
  const seconds = (performance.now() - start) / 1000;
  if (isLogged) closeSync(output);
  if (status !== expected)
    throw new Error(`${command.join(" ")} ${flags.join(" ")} ${target} gave exit code ${status}`);
  return { seconds, mebibytes: Number(readFileSync(inFolder("memory"), "utf8")) / 1024 };
}

function measureOnDisk(command, image, trial) {
  if (!trial.disk) return measure(command, image, trial);
  return onSlowDisk(trial.disk, image, inFolder("disk"), (device) => measure(command, device, trial));
}

const median = (numbers) => numbers.toSorted((first, second) => first - second)[numbers.length >> 1];

async function benchmark(name, trial) {
  if (trial.disk && process.getuid() !== 0) return console.log(`| ${name} | needs root |`);
  const image = await obtain(values.folder, trial.image);
  const rivalImage = await obtain(values.folder, trial.rivalImage ?? trial.image);
  const commands = [
    trial.rival ?? ["e2fsck"],
    trial.ours ?? OURS,
    ...(trial.showsThreads ? ["1", "2"].map((count) => [...OURS, "--threads", count]) : []),
  ];
  if (!trial.writes) measure(OURS, image, trial);
  // Waiting for a disk takes long, and varies little.
  const rounds = Array.from({ length: trial.disk ? 1 : Number(values.pairs) }, () =>
    commands.map((command, column) => measureOnDisk(command, column === 0 ? rivalImage : image, trial)),
  );
  const seconds = commands.map((_, column) => `${median(rounds.map((round) => round[column].seconds)).toFixed(3)} s`);
  const ratio = median(rounds.map(([rival, ours]) => ours.seconds / rival.seconds));
  const memory = Math.max(...rounds.map(([, ours]) => ours.mebibytes));
  console.log(
    `| ${[name, seconds[0], seconds[1], ratio.toFixed(2), `${memory.toFixed(0)} MiB`, seconds[2] ?? "", seconds[3] ?? ""].join(" | ")} |`,
  );
}

mkdirSync(values.folder, { recursive: true });
console.log("| case | e2fsck | e2mend | ratio | peak memory | 1 thread | 2 threads |\n|---|---|---|---|---|---|---|");
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES))
  await benchmark(name, CASES[name] ?? LARGE_CASES[name]);
for (const name of ["copy.img", "undo", "memory", "output", "disk"]) rmSync(inFolder(name), { force: true });
if (positionals.length === 0)
  execFileSync(process.execPath, ["test/bench/heavy.js", "--folder", values.folder], { stdio: "inherit" });
