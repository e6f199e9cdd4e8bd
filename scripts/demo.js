// Checks a damaged image, brings back files that a plain repair loses, and takes the repair back.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";

const original = gunzipSync(readFileSync("images/destroyed.img.gz"));
const cwd = mkdtempSync(join(tmpdir(), "e2mend-demo-"));
const env = { ...process.env, E2FSCK_CONFIG: join(cwd, "none.conf") };

/**
 * @param {string} title
 * @param {number} expected
 * @param {string} command
 * @param {string[]} words
 */
function step(title, expected, command, ...words) {
  console.log(`\n# ${title}\n$ ${command} ${words.map((word) => (word.includes(" ") ? `'${word}'` : word)).join(" ")}`);
  const { status } = spawnSync(process.execPath, [resolve(`dist/${command}.cjs`), ...words], {
    cwd,
    env,
    stdio: "inherit",
  });
  console.log(`(exit code ${status})`);
  if (status !== expected) throw new Error(`expected exit code ${expected}`);
}

try {
  writeFileSync(join(cwd, "copy.img"), original);
  step("Look, without changing anything", 4, "e2mend", "-fn", "copy.img");
  const plain = ["-fy", "--dry-run", "--no-salvage", "copy.img"];
  step("Preview a repair in e2fsck's manner: /report.txt and /docs would be lost", 1, "e2mend", ...plain);
  step("Repair, and bring them back", 1, "e2mend", "-fy", "-z", "copy.undo", "copy.img");
  step("Check again", 0, "e2mend", "-fn", "copy.img");
  step("Copy the file out", 0, "e2mend-debug", "-R", "dump /report.txt report.txt", "copy.img");
  if (!readFileSync(join(cwd, "report.txt")).equals(readFileSync("images/files/report.txt")))
    throw new Error("the file did not come back as it was");
  console.log("\nThe file that e2fsck would have deleted is back, byte for byte.");
  step("Take the repair back", 0, "e2mend-undo", "copy.undo", "copy.img");
  if (!readFileSync(join(cwd, "copy.img")).equals(original)) throw new Error("the undo did not restore the image");
  console.log("\nThe copy is byte for byte the damaged image again.");
} finally {
  rmSync(cwd, { recursive: true });
}
