/** Makes the disks in disks/ anew. The argument is a folder into which a kernel package has been unpacked. */
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { runInGuest } from "./guest.js";

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const [root] = process.argv.slice(2);
if (!root) throw new Error("Usage: node test/volume/linux/make-disks.js KERNEL_FOLDER");

const work = mkdtempSync(join(tmpdir(), "e2mend-disks-"));
try {
  const script = ["steps.sh", "lvm.sh", "raid.sh"].map((name) => readFileSync(beside(name), "utf8")).join("\n");
  console.log(runInGuest(root, script, work));
  rmSync(beside("disks"), { recursive: true, force: true });
  mkdirSync(beside("disks"));
  copyFileSync(join(work, "sums.txt"), beside("disks/sums.txt"));
  for (const name of readdirSync(work).filter((each) => each.endsWith(".img")))
    writeFileSync(beside(`disks/${name}.xz`), execFileSync("xz", ["-c", join(work, name)]));
} finally {
  rmSync(work, { recursive: true });
}
