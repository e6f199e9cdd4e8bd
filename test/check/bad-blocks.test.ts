import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { scanForBadBlocks } from "../../src/check/bad-blocks/scan.js";
import { ReadError, WriteError } from "../../src/device/device.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { testBit } from "../../src/util/bits.js";
import { FileSystem } from "../../src/fs/file-system.js";
import { readSuperblock } from "../../src/fs/layout/find-superblock.js";
import { checkImage } from "../support/check.js";
import { debugfs, e2fsck, hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureBytes, scratchFile } from "../support/files.js";

const touches = (block, bytes, position) => position <= block * 1024 && block * 1024 < position + bytes.length;
const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);

/** Block 700 cannot be read, 701 cannot be written, and 1900 has a bit that is stuck at zero. */
class FailingDisk extends MemoryDevice {
  afterWrite = () => {};

  read(target, position) {
    if (touches(700, target, position)) throw new ReadError("unreadable");
    super.read(target, position);
    if (touches(1900, target, position)) target[1900 * 1024 - position] &= ~1;
  }

  write(source, position) {
    const isCut = touches(701, source, position);
    super.write(isCut ? source.subarray(0, 701 * 1024 - position) : source, position);
    this.afterWrite();
    if (isCut) throw new WriteError("unwritable");
  }
}

describe("the scan", () => {
  async function scan(writes, watch = () => {}) {
    const bytes = fixtureBytes("clean");
    const disk = new FailingDisk(bytes);
    const device = new MemoryDevice(fixtureBytes("clean"));
    const fs = new FileSystem(device, readSuperblock(device), { now: 0 });
    watch(disk, bytes, fs);
    const found = await scanForBadBlocks({ fs, yieldToEventLoop() {}, progress() {} }, disk, writes);
    return { found, isUnchanged: bytes.equals(fixtureBytes("clean")) };
  }

  it("by reading finds what cannot be read", async () => {
    expect(await scan(false)).toEqual({ found: [700], isUnchanged: true });
  });

  it("by writing finds more, puts everything back, and never changes a block in use meanwhile", async () => {
    const original = fixtureBytes("clean");
    let writes = 0;
    const watch = (disk, bytes, fs) => {
      const used = range(1, 2048).filter((block) => testBit(fs.blockBitmap.peek(0), block - 1));
      const differs = (block) =>
        bytes.compare(original, block * 1024, block * 1024 + 1024, block * 1024, block * 1024 + 1024);
      disk.afterWrite = () => writes++ % 50 === 0 && expect(used.filter(differs)).toEqual([]);
    };
    expect(await scan(true, watch)).toEqual({ found: [700, 701, 1900], isUnchanged: true });
    expect(writes).toBeGreaterThan(100);
  });
});

describe.skipIf(!hasE2fsprogs)("the list", () => {
  const CONTENTS = "0123456789abcdef".repeat(2000);
  const update = (image, blocks, keepsOld) => checkImage(image, "yes", { badBlocks: { source: blocks, keepsOld } });

  function imageWithFile(options) {
    const image = mke2fs(options, "16M");
    debugfs(image, `write ${scratchFile("file", CONTENTS)} file`);
    return { image, first: Number(debugfs(image, "bmap file 0", []).stdout.match(/(\d+)\s*$/)[1]) };
  }

  function expectSound(image) {
    expect(e2fsck(["-fn", image]).status).toBe(0);
    expect(debugfs(image, "cat file", []).stdout).toContain(CONTENTS);
  }

  it.each(["-t ext2 -b 1024", "-t ext4 -b 4096 -O ^has_journal"])(
    "grows past its indirect blocks and shrinks again: %s",
    async (options) => {
      const { image } = imageWithFile(options);
      const before = await checkImage(image, "no");
      expect(await update(image, range(3000, 1080), true)).toMatchObject({
        names: [],
        statistics: { badBlocks: 1080 },
      });
      expectSound(image);
      expect(await update(image, [], false)).toMatchObject({ names: [], usage: before.usage });
      expectSound(image);
    },
  );

  it("a file on a bad block is moved off it", async () => {
    const { image, first } = imageWithFile("-t ext4 -b 1024");
    expect((await update(image, [first], true)).exitCode).toBe(1);
    expect(debugfs(image, "bmap file 0", []).stdout).not.toContain(String(first));
    expectSound(image);
  });

  it("its indirect block does not land on a file that the bitmap has lost", async () => {
    const { image, first } = imageWithFile("-t ext2 -b 1024");
    debugfs(image, `freeb ${first} 32`);
    await update(image, range(3000, 20), true);
    expectSound(image);
  });

  it("one that is the same already is not rewritten", async () => {
    const { image } = imageWithFile("-t ext4 -b 1024");
    await update(image, range(15000, 20), true);
    const before = readFileSync(image);
    await update(image, [15003, 15003], true);
    expect(readFileSync(image).equals(before)).toBe(true);
  });
});
