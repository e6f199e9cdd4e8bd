import { createHash } from "node:crypto";
import { existsSync, lstatSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, it } from "vitest";
import { checkImage } from "../support/check.js";
import { run } from "../support/commands.js";
import { debugfs, e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile, scratchFolder } from "../support/files.js";
import { listFiles } from "../support/listing.js";
import { baseImage, LAYOUTS } from "./base-images.js";
import { damage, inflict, openImage, placesIn } from "./damage.js";

const canMount =
  hasE2fsprogs && process.getuid?.() === 0 && existsSync("/dev/loop-control") && run("losetup", ["-f"]).status === 0;
/** Some features are options of the kernel's build. */
const MOUNTABLE = LAYOUTS.filter((layout) => !/casefold|quota/.test(layout));
const CERTAIN_DAMAGE =
  "unlink d/e\nrm a/tiny\ncopy_inode a/b/c/some d/none\nzap_block -f many -o 40 -l 8 -p 255 0\nfreeb 1500 200";

it.skipIf(!canMount).each(MOUNTABLE)("Linux reads back a repaired %s", async (layout) => {
  const bytes = Buffer.from(baseImage(layout));
  const fs = openImage(bytes);
  const ofFiles = placesIn(bytes).filter(([{ kind }]) => /^(map block|directory|bitmap)/.test(kind));
  for (const each of fc.sample(damage, { seed: LAYOUTS.indexOf(layout), numRuns: 1 }))
    inflict(fs, ofFiles, { ...each, isSealed: true });
  const image = scratchFile("fs.img", bytes);
  debugfs(image, CERTAIN_DAMAGE, ["-w", "-n"]);
  expect((await checkImage(image, "yes", { optimizeDirectories: true })).exitCode).toBe(1);
  expect(e2fsck(["-fn", image]).status).toBe(0);

  const files = listFiles(readFileSync(image)).filter(({ mode }) => mode >> 12 === 8);
  const folder = scratchFolder();
  expect(run("mount", ["-o", "loop,ro", image, folder])).toMatchObject({ status: 0 });
  try {
    const read = files
      .map(({ path }) => Buffer.from(folder + path, "latin1"))
      .map((path) => [lstatSync(path).ino, createHash("sha1").update(readFileSync(path)).digest("hex").slice(0, 12)]);
    expect(read).toEqual(files.map(({ inode, hash }) => [inode, hash]));
    expect(files.length).toBeGreaterThan(15);
  } finally {
    run("umount", [folder]);
  }
});
