/** Getting a file system back from a backup superblock. */
import { describe, expect, it } from "vitest";
import { EXT4, imageOf } from "./support/bases.js";
import { filesOf, TestDevice, withDisk } from "./support/disk.js";
import { check, copyOf, expectClean } from "./support/checks.js";

/** The options of mke2fs, the size, and a group that has a backup. */
const LAYOUTS = {
  "1 KiB blocks": [`-b 1024 -O ${EXT4},has_journal,resize_inode`, "26M", 3],
  "4 KiB blocks": [`-b 4096 -O ${EXT4}`, "130M", 1],
  "no sparse_super": ["-b 2048 -O none,filetype,ext_attr", "70M", 2],
  meta_bg: [`-b 1024 -O ${EXT4},meta_bg`, "280M", 1],
  "meta_bg, with one group in the last": [`-b 1024 -O ${EXT4},meta_bg`, "134M", 5],
  sparse_super2: [`-b 1024 -O ${EXT4},sparse_super2`, "40M", 4],
  "sparse_super2, with one backup": [`-b 1024 -O ${EXT4},sparse_super2 -E num_backup_sb=1`, "40M", 1],
  "bigalloc with 1 KiB blocks": [`-b 1024 -C 4096 -O ${EXT4},bigalloc`, "70M", 1],
  "bigalloc with 4 KiB blocks": [`-b 4096 -C 16384 -O ${EXT4},bigalloc`, "600M", 1],
  "bigalloc and meta_bg": [`-b 1024 -C 2048 -O ${EXT4},bigalloc,meta_bg`, "300M", 1],
  "small groups": [`-b 1024 -g 2048 -O ${EXT4}`, "20M", 1],
};

function wipe(image, position, length) {
  const device = new TestDevice(image);
  device.write(new Uint8Array(length), position);
  device.close();
}

describe.each(Object.keys(LAYOUTS))("with %s", (layout) => {
  const [options, size, group] = LAYOUTS[layout];
  let made;

  /** An image whose superblock and first descriptors are gone. */
  async function damaged() {
    made ??= await imageOf({ options: `${options} -I 256 -N 800`, size });
    const image = copyOf(made.image);
    const { block, blockSize } = withDisk(image, ({ fs }) => ({
      block: fs.geometry.superblockOf(group),
      blockSize: fs.blockSize,
    }));
    wipe(image, 1024, Math.max(2048, 2 * blockSize - 1024));
    return { image, block, blockSize };
  }

  async function expectRestored(image, options) {
    const { writes, failure } = await check(image, "no", options);
    expect([writes, failure]).toEqual([0, undefined]);
    expect((await check(image, "yes", { ...options, force: false })).exitCode).toBe(1);
    await expectClean(image);
    expect(filesOf(image)).toEqual(made.files);
  }

  it("-b restores the file system", async () => {
    const { image, block } = await damaged();
    await expectRestored(image, { superblock: block });
  });

  it("-b with -B restores it, but not with the wrong size", async () => {
    const { image, block, blockSize } = await damaged();
    expect(await check(image, "yes", { superblock: block, blockSize: 2 * blockSize })).toMatchObject({
      exitCode: 8,
      writes: 0,
    });
    await expectRestored(image, { superblock: block, blockSize });
  });

  it("-y finds a backup by itself, and -p leaves that to the user", async () => {
    const { image } = await damaged();
    expect(await check(image, "preen")).toMatchObject({ exitCode: 8, writes: 0 });
    await expectRestored(image, {});
  });
});
