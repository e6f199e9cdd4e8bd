// Times the searches for inode tables and for lost volumes beside a plain read, on a full disk that was formatted again.
// Usage: node test/bench/search.js [--folder DIR] [--from DIR] [--gibibytes N] [--rounds N]. Build first. It needs GNU's tools.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "../../scripts/inlined.js";

const { values } = parseArgs({
  options: {
    folder: { type: "string", default: join(tmpdir(), "e2mend-bench") },
    from: { type: "string", default: "/usr" },
    gibibytes: { type: "string", default: "3" },
    rounds: { type: "string", default: "5" },
  },
});
process.env.PATH += ":/usr/sbin:/sbin";
const WAYS = { read: "plain read", tables: "search for inode tables", volumes: "search for lost volumes" };
const BLOCK = 4096;
const SHARE_OF_FILES = 0.9;
const size = Number(values.gibibytes) * 2 ** 30;
const median = (numbers) => numbers.toSorted((first, second) => first - second)[numbers.length >> 1];

/** As many of the folder's files as fit, with a NUL after each. */
function filesToFill() {
  const found = execFileSync("find", [values.from, "-type", "f", "-printf", "%s %P\\0"], { maxBuffer: 1 << 30 });
  let room = SHARE_OF_FILES * size;
  const chosen = `${found}`.split("\0").flatMap((line) => {
    const taken = BLOCK * Math.ceil(parseInt(line) / BLOCK);
    if (!(taken <= room)) return [];
    room -= taken;
    return `${line.slice(line.indexOf(" ") + 1)}\0`;
  });
  if (room > size / 100) throw new Error(`${values.from} has too little to fill the disk; name another with --from`);
  return chosen.join("");
}

function makeDisk(path) {
  const [tar, sparse, part] = ["tar", "sparse", "part"].map((ending) => `${path}.${ending}`);
  execFileSync("tar", ["-cf", tar, "-C", values.from, "--null", "-T", "-"], { input: filesToFill() });
  execFileSync(process.execPath, ["dist/e2mend-mkfs.cjs", "-qF", "-t", "ext4", "-d", tar, sparse, `${size / 1024}K`]);
  execFileSync("mke2fs", ["-qF", "-t", "ext4", "-E", "nodiscard,lazy_itable_init=1", sparse]);
  execFileSync("cp", ["--sparse=never", sparse, part]);
  for (const each of [tar, sparse]) rmSync(each);
  execFileSync("sync", [part]);
  renameSync(part, path);
}

/** A cold run has the image dropped from the cache first. The warm run follows it. */
function measure(script, way, disk) {
  const run = () => JSON.parse(execFileSync(process.execPath, [script, way, disk]));
  execFileSync("dd", [`if=${disk}`, "iflag=nocache", "count=0", "status=none"]);
  return { cold: run(), warm: run() };
}

mkdirSync(values.folder, { recursive: true });
const disk = join(values.folder, `reformatted-${values.gibibytes}g.img`);
if (!existsSync(disk)) makeDisk(disk);
const script = join(values.folder, "searches.mjs");
await build({ ...BUNDLE_OPTIONS, entryPoints: ["test/bench/searches.ts"], format: "esm", outfile: script });
const rounds = Array.from({ length: Number(values.rounds) }, () =>
  Object.keys(WAYS).map((way) => measure(script, way, disk)),
);
console.log("| GB a second | cold | cold, of CPU | warm | warm, of CPU | found |\n|---|---|---|---|---|---|");
for (const [index, title] of Object.values(WAYS).entries()) {
  const speedOf = (cache, kind) => statSync(disk).size / 1e9 / median(rounds.map((round) => round[index][cache][kind]));
  const cells = ["cold", "warm"].flatMap((cache) => ["wall", "cpu"].map((kind) => speedOf(cache, kind).toFixed(2)));
  console.log(`| ${[title, ...cells, rounds[0][index].warm.found].join(" | ")} |`);
}
