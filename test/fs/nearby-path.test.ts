import { expect, it } from "vitest";
import { NearbyPaths } from "../../src/fs/nearby-path.js";
import { PathIndex } from "../../src/fs/path-index.js";
import { resolvePath } from "../../src/fs/paths.js";
import { baseImage, LAYOUTS } from "../differential/base-images.js";
import { openImage } from "../differential/damage.js";
import { afterSteps } from "../differential/situations.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";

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
