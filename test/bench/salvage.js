// Counts the files that each kind of accident costs: node test/bench/salvage.js [--jobs N] [SEEDS]
// The accidents are those of the salvage property test. It needs Linux, root, loop devices and e2fsprogs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const PROPERTY_TEST = fileURLToPath(new URL("../salvage/property/run.js", import.meta.url));
/** The accidents of test/salvage/accidents.ts, in a user's terms. One that is missing here gets a row of its own. */
const KINDS = {
  "Blocks of inodes are wiped": ["inodes", "eraseBlock"],
  "Blocks of directories are wiped": ["directories"],
  "Metadata of several kinds is wiped": ["oneBlock", "aroundFiles", "mixed", "sectors", "withBitmaps"],
  "The same, and parts of the journal": ["withCopies", "withJournal"],
  "The start of the disk is overwritten": ["start"],
  "Bits flip, or fields are garbled": ["bits", "inodeBytes", "strays"],
  "A write is misdirected or dropped": ["misdirected", "stale"],
};
const COLUMNS = { files: "files", e2fsck: "astrayE2fsck", "`--no-salvage`": "astrayWithout", e2mend: "astrayWith" };

/** One result for each accident. The test's own verdict goes to standard error. */
async function runPropertyTest(words) {
  const folder = mkdtempSync(join(tmpdir(), "e2mend-bench-salvage-"));
  const log = join(folder, "results.jsonl");
  // An interrupt reaches the test too, which unmounts its images before it ends.
  process.on("SIGINT", () => {});
  try {
    const env = { ...process.env, SALVAGE_KEEP: folder };
    await once(spawn(process.execPath, [PROPERTY_TEST, ...words], { env, stdio: ["ignore", 2, 2] }), "exit");
    const lines = existsSync(log) ? readFileSync(log, "utf8").trimEnd().split("\n") : [];
    // A mistake has no figures for e2fsck, which cannot undo one.
    return lines.map((line) => JSON.parse(line)).filter((result) => "files" in result);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** A result is named SEED-COUNT-ACCIDENT. */
function kindOf({ name }) {
  const accident = name.split("-").at(-1);
  return Object.keys(KINDS).find((kind) => KINDS[kind].includes(accident)) ?? accident;
}

function rowOf(title, results) {
  const sums = Object.values(COLUMNS).map((field) => results.reduce((sum, result) => sum + result[field], 0));
  return [title, ...[results.length, ...sums].map((count) => count.toLocaleString("en"))];
}

function printTable(results) {
  const kinds = new Set([...Object.keys(KINDS), ...results.map(kindOf)]);
  const ofKind = (kind) => results.filter((result) => kindOf(result) === kind);
  const rows = [
    ["accident", "cases", ...Object.keys(COLUMNS)],
    ...[...kinds].map((kind) => rowOf(kind, ofKind(kind))),
    rowOf("All", results),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const rule = widths.map((width) => "-".repeat(width));
  for (const row of rows.toSpliced(1, 0, rule))
    console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
}

function printComparison(results) {
  const better = results.filter((result) => result.astrayWith < result.astrayE2fsck).length;
  const worse = results.filter((result) => result.astrayWith > result.astrayE2fsck).length;
  console.log(`\ne2mend kept more files in place than e2fsck in ${better} cases, and fewer in ${worse}.`);
}

const { values, positionals } = parseArgs({ allowPositionals: true, options: { jobs: { type: "string" } } });
const seeds = positionals.length > 0 ? positionals : ["20001-20300"];
const results = await runPropertyTest([...(values.jobs ? ["--jobs", values.jobs] : []), ...seeds]);
if (results.length === 0) {
  console.error("No accident could be staged. This needs Linux, root, loop devices and e2fsprogs.");
  process.exit(1);
}
console.log("\nFiles that are lost, changed or out of place after -fy:\n");
printTable(results);
printComparison(results);
