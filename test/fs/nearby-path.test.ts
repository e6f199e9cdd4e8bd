import { readFileSync } from "node:fs";
import { expect, it, vi } from "vitest";
import { NearbyPaths } from "../../src/fs/read/nearby-path.js";
import { PathIndex } from "../../src/fs/read/path-index.js";
import { resolvePath } from "../../src/fs/read/paths.js";
import { baseImage, LAYOUTS } from "../differential/base-images.js";
import { openImage } from "../differential/damage.js";
import { afterSteps } from "../differential/situations.js";
import { debugfs, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";

const FROM_ROOT = { root: 2, current: 2 };

it.skipIf(!hasE2fsprogs).each([0, 5, 7])(
  "a large file system's paths are found as a small one's, on layout %i",
  (layout) => {
    const fs = openImage(afterSteps(baseImage(LAYOUTS[layout]), "ln a/b d/moved; unlink a/b; unlink a/tiny"));
    const walked = new PathIndex(fs);
    fs.superblock.freeInodes = 0;
    const large = new PathIndex(
      Object.create(fs, { geometry: { value: Object.create(fs.geometry, { inodeCount: { value: 1e6 } }) } }),
    );
    let nearby = 0;
    for (let inode = 11; inode <= fs.geometry.inodeCount; inode++) {
      const path = large.pathOf(inode);
      expect(path && resolvePath(fs, FROM_ROOT, path)).toBe(walked.pathOf(inode) && inode);
      nearby += Number(new NearbyPaths(fs).namesOf(inode) !== undefined);
    }
    expect(nearby).toBeGreaterThan(15);
  },
);

it.skipIf(!hasE2fsprogs)("many paths in one large directory do not each read it anew", () => {
  const image = mke2fs("-t ext4 -b 1024 -N 1024", "16M");
  const names = Array.from({ length: 600 }, (_, index) => `${"n".repeat(100)}${index}`);
  debugfs(image, ["mkdir all", ...names.map((name) => `mkdir all/${name}`)].join("\n"));
  const fs = openImage(readFileSync(image));
  const inodes = names.map((name) => resolvePath(fs, FROM_ROOT, Buffer.from(`/all/${name}`)));
  const reads = vi.spyOn(fs, "readBlocks");
  const nearby = new NearbyPaths(fs);
  // From both ends, so that some are in blocks that have been read, and some are not.
  for (const index of names.map((_, step) => (step % 2 === 0 ? step : names.length - step)))
    expect(nearby.namesOf(inodes[index]).map((name) => Buffer.from(name).toString())).toEqual([names[index], "all"]);
  expect(reads.mock.calls.length).toBeLessThan(4 * names.length);
});
