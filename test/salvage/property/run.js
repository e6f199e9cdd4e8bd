// Runs the salvage property test in several processes, on the source as it is now, and tallies the faults by kind.
// node test/salvage/property/run.js [--jobs N] [--verbose] (SEEDS | KEPT-FOLDER | KEPT-CASE.json)...
// SALVAGE_KEEP=FOLDER keeps what fails. SALVAGE_CHECKER=dist/index.js judges another build.
// SALVAGE_LIVES=FOLDER keeps the image of each seed, and uses it again if it is there.
// SALVAGE_DRAW=WORD draws other accidents for the same seeds.
// SALVAGE_ACCIDENTS=start,bits chooses among the accidents, and SALVAGE_ACCIDENTS=mistakes stages only those.
// SALVAGE_ACCIDENTS=accidents stages every kind but no mistake, and =copies only an accident with --older-copy.
// SALVAGE_ACCIDENTS=rescues stages only the mistakes that a rescue is for: a lost table, and rm -rf.
import { build } from "esbuild";
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { BUNDLE_OPTIONS } from "../../../scripts/inlined.js";
import { seedsIn } from "./seeds.js";

const EXAMPLES = 5;
/** A life spends most of its time waiting for the clock and for Linux. */
const JOBS_PER_CORE = 4;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    jobs: { type: "string", short: "j", default: `${JOBS_PER_CORE * availableParallelism()}` },
    verbose: { type: "boolean", short: "v" },
  },
});

function jobsIn(word) {
  if (word.endsWith(".json")) return [word];
  if (/^[\d,-]+$/.test(word) || !existsSync(word)) return seedsIn(word);
  return readdirSync(word).flatMap((name) => (name.endsWith(".json") ? join(word, name) : []));
}

async function bundleWorker(folder) {
  const outfile = join(folder, "worker.mjs");
  const entryPoints = [fileURLToPath(new URL("worker.ts", import.meta.url))];
  const js = 'const require = (await import("node:module")).createRequire(import.meta.url);';
  await build({ ...BUNDLE_OPTIONS, entryPoints, outfile, format: "esm", banner: { js } });
  return outfile;
}

function note(result) {
  results.push(result);
  if (result.faults.length > 0 && (values.verbose || result.kinds.includes("exception")))
    console.log([`${result.name}  ${result.layout ?? ""}`, ...result.faults].join("\n    "));
  if (results.length % 500 === 0) console.error(`${results.length} accidents, ${jobs.length} to start`);
}

async function work(script, folder) {
  while (jobs.length > 0) {
    // In a group of its own, so that an interrupt does not reach mount or umount.
    const worker = fork(script, { detached: true, env: { ...process.env, E2MEND_TEST_FOLDER: folder } });
    const exit = once(worker, "exit");
    while (jobs.length > 0 && worker.connected) {
      const job = jobs.shift();
      const death = ([code, signal]) => [
        [
          {
            name: `${job}`,
            kinds: ["exception"],
            excuses: [],
            faults: [`exception: the process died of ${signal ?? code}`],
          },
        ],
      ];
      worker.send({ job });
      const [answer] = await Promise.race([once(worker, "message"), exit.then(death)]);
      answer.forEach(note);
    }
    if (worker.connected) worker.disconnect();
    await exit;
  }
}

function printTally(title, field) {
  const rows = [...new Set(results.flatMap((result) => result[field]))].sort();
  if (rows.length > 0) console.log(`\n${title}`);
  for (const row of rows) {
    const names = results.filter((result) => result[field].includes(row)).map(({ name }) => name);
    console.log(`${`${names.length}`.padStart(6)}  ${row.padEnd(30)} ${names.slice(0, EXAMPLES).join(" ")}`);
  }
}

const jobs = (positionals.length > 0 ? positionals : [process.env.SALVAGE_SEEDS ?? "1-100"]).flatMap(jobsIn);
const results = [];
const folder = mkdtempSync(join(existsSync("/dev/shm") ? "/dev/shm" : tmpdir(), "e2mend-salvage-"));
process.on("SIGINT", () => jobs.splice(0));
try {
  const script = await bundleWorker(folder);
  await Promise.all(Array.from({ length: Number(values.jobs) }, () => work(script, folder)));
} finally {
  rmSync(folder, { recursive: true });
}

const sum = (field) => results.reduce((total, result) => total + Number(result[field] ?? 0), 0);
const seedCount = (list) => new Set(list.map(({ seed, name }) => seed ?? name)).size;
const failed = results.filter(({ faults }) => faults.length > 0);
printTally("Accidents with faults, by kind:", "kinds");
printTally("Accidents with something excused:", "excuses");
console.log(`
${failed.length} of ${results.length} accidents failed, in ${seedCount(failed)} of ${seedCount(results)} seeds. \
The journal proved all that was lost in ${sum("isProvable")}.
Of ${sum("files")} files, ${sum("astrayWith")} are lost or out of place, \
${sum("astrayWithout")} without salvage, and ${sum("astrayE2fsck")} after e2fsck.
Of ${sum("spared")} files that a mistake spared, ${sum("missed")} did not come back.
Of deleted files, ${sum("deletedLogged")} had to come back, and ${sum("deletedCertain")} were called certain.`);
process.exitCode = failed.length > 0 ? 1 : 0;
