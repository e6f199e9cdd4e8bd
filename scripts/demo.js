// Checks a damaged image, brings back files that a plain repair loses, and takes the repair back. Then undoes a reformat.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { gunzipSync } from "node:zlib";

const PHOTOS = 100;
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

function repairDamage() {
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
}

function undoReformat() {
  const photo = (/** @type {number} */ number) => `photo ${number}\n`.repeat(1000);
  for (let number = 0; number < PHOTOS; number++) {
    const album = join(cwd, "files", "photos", `album-${Math.floor(number / 20)}`);
    mkdirSync(album, { recursive: true });
    writeFileSync(join(album, `${number}.txt`), photo(number));
  }
  const ext4 = ["-q", "-F", "-t", "ext4", "-E", "nodiscard"];
  step(`Make a disk with ${PHOTOS} files`, 0, "e2mend-mkfs", ...ext4, "-d", "files", "disk.img", "1G");
  step("Format it by mistake", 0, "e2mend-mkfs", ...ext4, "-T", "largefile4", "disk.img");
  step("Copy the old files out, and leave the disk as it is", 4, "e2mend-rescue", "disk.img", "rescued");
  const paths = readdirSync(join(cwd, "rescued", "files-older"), { recursive: true, encoding: "utf8" });
  const { length } = paths.filter((path) => {
    const number = /(\d+)\.txt$/.exec(path)?.[1];
    return number && readFileSync(join(cwd, "rescued", "files-older", path), "utf8") === photo(Number(number));
  });
  if (length < PHOTOS / 2) throw new Error(`only ${length} files came back`);
  console.log(
    `\n${length} of the ${PHOTOS} files are back, byte for byte. The format overwrote the inodes of the rest.`,
  );
  step("Or put the old file system back in place", 1, "e2mend", "-y", "--unformat", "-z", "disk.undo", "disk.img");
  step("Check it", 0, "e2mend", "-fn", "disk.img");
}

try {
  repairDamage();
  undoReformat();
} finally {
  rmSync(cwd, { recursive: true });
}
