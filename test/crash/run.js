// Cuts the power under a real kernel, and judges what e2mend makes of it. docs/crash-test.md has the method.
// node test/crash/run.js [--folder DIR] [--guest DIR] [--record SEED] [--points N] [RECORDING[@POINT]...]
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { boot } from "./guest.js";
import { faultsAfter, faultsOf } from "./judge.js";
import { modelAt } from "./model.js";
import { crash, openRecording, record } from "./recording.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    folder: { type: "string", default: join(tmpdir(), "e2mend-crash") },
    guest: { type: "string" },
    accelerator: { type: "string", default: "tcg" },
    record: { type: "string" },
    points: { type: "string", default: "12" },
  },
});
const folder = resolve(values.folder);
const guest = values.guest && { root: values.guest, accelerator: values.accelerator };
const tally = {};

function stop(message) {
  console.error(message);
  process.exit(2);
}

/** An argument is any part of a recording's name, with or without a point. */
function pointsOf(name) {
  const all = Array.from({ length: Number(values.points) }, (_, point) => point);
  if (positionals.length === 0) return all;
  const wanted = positionals.map((word) => word.split("@")).filter(([part]) => name.includes(part));
  return wanted.flatMap(([, point]) => (point ? [point === "end" ? point : Number(point)] : all));
}

function note(label, who, faults, isShown = true) {
  const kinds = new Set(faults.map((fault) => fault.split(":")[0]));
  for (const kind of faults.length > 0 ? ["any fault", ...kinds] : ["no fault"]) {
    tally[kind] ??= {};
    tally[kind][who] = (tally[kind][who] ?? 0) + 1;
  }
  if (isShown) console.log(`${label} ${who}: ${faults.slice(0, 3).join("; ") || "no fault"}`);
}

/** Returns the point if e2mend fails on it, and keeps its image as the crash left it. */
function judge(recording, name, point, scratch) {
  const { bytes, done } = crash(recording, name, point);
  const [label, model, image] = [`${name}@${point}`, modelAt(recording.steps, done), join(scratch, "image")];
  const [ours, theirs] = ["e2mend", "e2fsck"].map((checker) => {
    writeFileSync(image, bytes);
    return faultsAfter(checker, image, model);
  });
  note(`${label} (${done} steps)`, "e2mend", ours, ours.length > 0);
  note(label, "e2fsck", theirs, ours.length > 0);
  if (ours.length === 0) return [];
  writeFileSync(join(folder, `${label}.img`), bytes);
  return [{ label, model, bytes }];
}

function replayInLinux(failures, scratch) {
  const disks = failures.map((_, index) => ({ image: join(scratch, String(index)) }));
  for (const [index, { bytes }] of failures.entries()) writeFileSync(disks[index].image, bytes);
  const { text, finished } = boot(guest, disks);
  writeFileSync(join(folder, "replay.console"), text);
  for (const [index, { label, model }] of failures.entries())
    note(label, "Linux, where e2mend fails", finished[index] ? faultsOf(disks[index].image, model) : ["not mounted"]);
}

mkdirSync(folder, { recursive: true });
if (values.record) record(guest ?? stop("--record needs --guest. See docs/crash-test.md."), folder, values.record);
const names = readdirSync(folder).filter((name) => /-\dk$/.test(name) && pointsOf(name).length > 0);
if (names.length === 0) stop(`No such recording is in ${folder}. See docs/crash-test.md.`);
const scratch = mkdtempSync(join(tmpdir(), "e2mend-judge-"));
try {
  const failures = names.flatMap((name) => {
    const recording = openRecording(join(folder, name));
    return pointsOf(name).flatMap((point) => judge(recording, name, point, scratch));
  });
  if (guest) replayInLinux(failures, scratch);
  console.table(tally);
  process.exitCode = failures.length > 0 ? 1 : 0;
} finally {
  rmSync(scratch, { recursive: true });
}
