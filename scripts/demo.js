// Checks a damaged image, repairs a copy of it, and takes the repair back.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";

const original = gunzipSync(readFileSync("images/damaged.img.gz"));
const cwd = mkdtempSync(join(tmpdir(), "e2mend-demo-"));
const env = { ...process.env, E2FSCK_CONFIG: join(cwd, "none.conf") };

/**
 * @param {string} title
 * @param {number} expected
 * @param {string} command
 * @param {string[]} words
 */
function step(title, expected, command, ...words) {
  console.log(`\n# ${title}\n$ ${command} ${words.join(" ")}`);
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
  step("Repair", 1, "e2mend", "-fy", "-z", "copy.undo", "copy.img");
  step("Check again", 0, "e2mend", "-fn", "copy.img");
  step("Take the repair back", 0, "e2mend-undo", "copy.undo", "copy.img");
  if (!readFileSync(join(cwd, "copy.img")).equals(original)) throw new Error("the undo did not restore the image");
  console.log("\nThe copy is byte for byte the damaged image again.");
} finally {
  rmSync(cwd, { recursive: true });
}
