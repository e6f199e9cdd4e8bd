// Checks busy file systems while they are mounted, sound and with a planted fault. docs/live.md has the method.
// node test/live/run.js [--checks N] [PART OF A LAYOUT'S NAME...]
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { BusyDisk, checkLive, compileWorkload, flip, makeQuietTree, WORKLOADS } from "./busy-disk.js";

const LAYOUTS = {
  ext4: { make: "-t ext4" },
  ext3: { make: "-t ext3" },
  "data=journal": { make: "-t ext4", options: "data=journal" },
  fast_commit: { make: "-t ext4 -O fast_commit" },
  orphan_file: { make: "-t ext4 -O orphan_file", options: "discard" },
  quota: { make: "-t ext4 -O quota,project", options: "usrquota,grpquota" },
  "1 KiB blocks": { make: "-t ext4 -b 1024 -O ea_inode,meta_bg,^resize_inode -J size=8" },
  bigalloc: { make: "-t ext4 -O bigalloc -C 16384", options: "data=writeback,journal_async_commit" },
  "external journal": { make: "-t ext4 -b 4096", hasExternalJournal: true },
};
const LEAST_VERDICTS = 0.95;
/** In milliseconds: how long the workload runs by itself before each check. */
const ALONE = 300;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { checks: { type: "string", default: "12" } },
});
const newCounts = () => ({ sound: 0, unsure: 0, damaged: 0, secondLooks: 0, planted: 0, found: 0, speeds: [] });
let isStopped = false;
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => (isStopped = true));

/** Resolves to what `act` does, and adds the workload's steps and the time to `sum`. */
async function timed(sum, steps, act) {
  const [before, started] = [steps(), performance.now()];
  const result = await act();
  sum.steps += steps() - before;
  sum.time += performance.now() - started;
  return result;
}

async function trial(disk, title, steps, counts, fault) {
  const [alone, checked] = [0, 1].map(() => ({ steps: 0, time: 0 }));
  for (let done = 0; done < Number(values.checks) && !isStopped; done++) {
    await timed(alone, steps, () => sleep(ALONE));
    const { status, output } = await timed(checked, steps, () => checkLive(done % 2 ? disk.device : disk.point));
    if (isStopped) return;
    counts[status === 0 ? "sound" : status === 8 ? "unsure" : "damaged"]++;
    if (/second look/.test(output)) counts.secondLooks++;
    if (status !== 0) console.log(`${title}: exit code ${status}\n${output}`);
  }
  if (alone.steps > 0) counts.speeds.push(checked.steps / checked.time / (alone.steps / alone.time));
  if (isStopped) return;
  flip(disk.disk, fault);
  const { status, output } = await checkLive(disk.point);
  flip(disk.disk, fault);
  if (isStopped) return;
  counts.planted++;
  if (status === 4 && output.includes("/quiet/sub")) counts.found++;
  else console.log(`${title}: a planted fault gave exit code ${status}\n${output}`);
}

function describe({ sound, unsure, damaged, secondLooks, planted, found, speeds }) {
  const speed = Math.round(100 * speeds.toSorted((one, other) => one - other)[speeds.length >> 1]);
  return `${sound} sound, ${unsure} without a verdict, ${damaged} called damaged, ${secondLooks} second looks; ${found} of ${planted} faults found; writers at ${speed}%`;
}

/** Resolves to nothing if this kernel cannot mount the layout. */
async function tryLayout(folder, name) {
  const [disk, counts] = [new BusyDisk(folder), newCounts()];
  try {
    if (!disk.mount(LAYOUTS[name])) return undefined;
    for (const [index, workload] of WORKLOADS.entries())
      if (!isStopped)
        await disk.during(workload, (steps) =>
          trial(disk, `${name}, ${workload}`, steps, counts, disk.faults[index % 2]),
        );
    return counts;
  } finally {
    if (!disk.close()) console.log(`${name}: e2fsck does not pass it afterwards, so Linux itself has damaged it`);
  }
}

process.env.PATH += ":/usr/sbin:/sbin";
if (process.getuid() !== 0) throw new Error("This needs root, to mount loop devices.");
const [folder, total] = [mkdtempSync(join(tmpdir(), "e2mend-live-")), newCounts()];
compileWorkload(join(folder, "work"));
makeQuietTree(join(folder, "tree"));
for (const name of Object.keys(LAYOUTS)) {
  if (isStopped || (positionals.length > 0 && !positionals.some((part) => name.includes(part)))) continue;
  const counts = await tryLayout(folder, name);
  console.log(`${name}: ${counts ? describe(counts) : "SKIPPED, as this kernel cannot mount it"}`);
  for (const [key, value] of Object.entries(counts ?? {}))
    total[key] = key === "speeds" ? [...total[key], ...value] : total[key] + value;
}
rmSync(folder, { recursive: true });
console.log(`In all: ${describe(total)}`);
const hasVerdicts = total.sound > 0 && total.sound >= LEAST_VERDICTS * (total.sound + total.unsure);
process.exitCode = total.damaged === 0 && total.found === total.planted && hasVerdicts ? 0 : 1;
