import { readFileSync } from "node:fs";
import fc from "fast-check";
import { beforeEach, describe, expect, it } from "vitest";
import { SeekWatch } from "../../../src/check/readahead/disk-kind.js";
import { Readahead } from "../../../src/check/readahead/index.js";
import { FileDevice } from "../../../src/device/file-device.js";
import { OpenResources } from "../../../src/volume/open-target.js";
import { PlacedDevice } from "../../../src/volume/placed-device.js";
import { baseImage, LAYOUTS } from "../../differential/base-images.js";
import { damage, inflict, openImage, placesIn } from "../../differential/damage.js";
import { checkImage } from "../../support/check.js";
import { isInstalled, run } from "../../support/commands.js";
import { hasE2fsprogs } from "../../support/e2fsprogs.js";
import { scratchFile } from "../../support/files.js";
import { disk, installDisk, resetDisk } from "./cold-disk.js";

beforeEach(installDisk);

const [CACHED, QUICK, FLAT, SEEKING] = [0, 0.1, 1, 8];
const [EXT4, EXT2] = [LAYOUTS[0], LAYOUTS[5]];
const MEBIBYTE = 1 << 20;

const imageOf = (layout) => scratchFile("fs.img", baseImage(layout));
const pagesRead = (kind) => disk.reads.filter((read) => read.kind === kind).flatMap(({ pages }) => pages);
/** The reads that the check had to wait for, once the reader had started. */
const misses = () =>
  disk.reads.slice(disk.reads.findIndex(({ kind }) => kind === "ahead")).filter(({ kind }) => kind === "pass");
/** A backup superblock is looked at after the passes. */
const AFTER_PASSES = 1;
const stepsBack = () => disk.prefetches.filter(({ offset }, at, all) => at > 0 && offset < all[at - 1].offset).length;

async function checkOn(latency, image, options = {}, more = {}) {
  resetDisk(latency, more);
  return checkImage(image, "no", options);
}

describe.skipIf(!hasE2fsprogs)("reading ahead", () => {
  it.each([0, 1, 3, 4, 5, 8, 9].flatMap((layout) => [FLAT, SEEKING].map((latency) => [layout, latency])))(
    "leaves the passes nothing to wait for, on layout %i at %i ms",
    async (layout, latency) => {
      expect((await checkOn(latency, imageOf(LAYOUTS[layout]))).exitCode).toBe(0);
      expect(pagesRead("ahead").length).toBeGreaterThan(10);
      expect(misses()).toHaveLength(AFTER_PASSES);
    },
  );

  it("reads for all the passes together on a seeking disk, and pass by pass on a flat one", async () => {
    const image = imageOf(EXT2);
    await checkOn(SEEKING, image);
    expect([disk.prefetches.length, stepsBack()]).toEqual([10, 1]);
    await checkOn(FLAT, image);
    expect(stepsBack()).toBeGreaterThan(2);
  });

  it("leaves single blocks to the threads on a quick disk", async () => {
    expect((await checkOn(QUICK, imageOf(EXT2))).exitCode).toBe(0);
    expect(pagesRead("ahead").length).toBeGreaterThan(10);
    expect(misses().length).toBeGreaterThan(AFTER_PASSES);
  });

  it.each([
    ["a warm cache", CACHED, {}],
    ["readahead_kb=0", SEEKING, { readaheadBytes: 0 }],
  ])("does not happen with %s", async (_, latency, options) => {
    await checkOn(latency, imageOf(EXT4), options);
    expect(disk.prefetches).toEqual([]);
  });

  it("keeps off what a rescue map calls unread", async () => {
    const image = imageOf(EXT4);
    await checkOn(SEEKING, image);
    const shunned = pagesRead("ahead").filter((_, index) => index % 5 === 2);
    const spans = shunned.map((page) => ({ offset: page * 1024, length: 1024 }));
    await checkOn(SEEKING, image, { unread: { spans, mappedAt: 0 } });
    expect(pagesRead("ahead").length).toBeGreaterThan(10);
    expect([...pagesRead("ahead"), ...pagesRead("probe")].filter((page) => shunned.includes(page))).toEqual([]);
  });

  it("makes no finding of an unreadable block in a gap, and stops at it", async () => {
    const image = imageOf(EXT4);
    await checkOn(CACHED, image, { readaheadBytes: 0, takesShortcuts: false });
    const needed = new Set(pagesRead("pass"));
    await checkOn(SEEKING, image);
    const gaps = pagesRead("ahead").filter((page) => !needed.has(page));
    // This file's data lies between two directories, which pass 2 reads at one go.
    expect(gaps).toContain(Number(/^\d+$/m.exec(run("debugfs", ["-R", "bmap a/b/one 0", image]).output)[0]));
    for (const badPage of gaps) {
      const { exitCode, names } = await checkOn(SEEKING, image, {}, { badPage });
      expect([exitCode, names]).toEqual([0, []]);
      expect(pagesRead("ahead").filter((page) => page === badPage)).toHaveLength(1);
    }
  });

  it("does not follow an indirect block that is noise", async () => {
    const image = imageOf(EXT2);
    const block = Number(/\(DIND\):(\d+)/.exec(run("debugfs", ["-R", "stat d/e/double", image]).output)[1]);
    const bytes = readFileSync(image);
    const decoy = 4000;
    bytes.fill(0xff, block * 1024, (block + 1) * 1024).writeUInt32LE(decoy, block * 1024);
    await checkOn(SEEKING, scratchFile("fs.img", bytes));
    expect(pagesRead("ahead")).toContain(block);
    expect(pagesRead("ahead")).not.toContain(decoy);
  });

  it("finds a volume that starts further in", async () => {
    const path = scratchFile("disk.img", Buffer.concat([Buffer.alloc(MEBIBYTE), baseImage(EXT4)]));
    const file = FileDevice.open(path, { writable: false });
    expect((await checkOn(SEEKING, PlacedDevice.whole(file).stretch(MEBIBYTE))).exitCode).toBe(0);
    file.close();
    expect(Math.min(...pagesRead("ahead"))).toBeGreaterThan(1024);
    expect(misses()).toHaveLength(AFTER_PASSES);
  });

  it.skipIf(!isInstalled("qemu-img")).each(["qcow2", "vmdk", "vpc", "vdi", "vhdx"])("sees into %s", async (format) => {
    const path = scratchFile("disk");
    run("qemu-img", ["convert", "-f", "raw", "-O", format, imageOf(EXT2), path]);
    const resources = new OpenResources();
    expect((await checkOn(SEEKING, resources.openToRead({ path }))).exitCode).toBe(0);
    resources.release();
    expect(pagesRead("ahead").length).toBeGreaterThan(10);
    // The second block of a VHD starts with a table of its own.
    expect(misses()).toHaveLength(AFTER_PASSES + (format === "vpc" ? 1 : 0));
  });

  it.each([EXT4, EXT2])("changes no finding or repair: %s", async (layout) => {
    const original = baseImage(layout);
    const repair = async (bytes, latency, options) => {
      const image = scratchFile("fs.img", bytes);
      resetDisk(latency);
      return { outcome: await checkImage(image, "yes", options), bytes: readFileSync(image) };
    };
    for (const damages of fc.sample(fc.array(damage, { minLength: 3, maxLength: 3 }), { seed: 1, numRuns: 4 })) {
      const damaged = Buffer.from(original);
      const fs = openImage(damaged);
      for (const each of damages) inflict(fs, placesIn(original), each);
      const warm = await repair(damaged, CACHED, {});
      for (const cold of [
        await repair(damaged, SEEKING, { threads: 2 }),
        await repair(damaged, FLAT, { readaheadBytes: 8192 }),
      ]) {
        expect(cold.outcome).toEqual(warm.outcome);
        expect(cold.bytes.equals(warm.bytes)).toBe(true);
      }
    }
  });
});

it("tells a flat disk from a seeking one by the reads that follow the probe", () => {
  const watch = new SeekWatch();
  const verdictAt = (latency) => {
    for (let read = 1; read <= 32; read++, disk.clock += latency) watch.note({ offset: read * MEBIBYTE, length: 4096 });
    return watch.isTooFastToSeek;
  };
  expect([SEEKING, FLAT, SEEKING].map(verdictAt)).toEqual([false, true, false]);
});

describe("the window", () => {
  /** Takes a reader through pieces of 512 KiB, which lie past the end of an empty file. Returns how far it ever led. */
  async function greatestLead(pieceCount, options, afterPiece = () => undefined) {
    const file = FileDevice.open(scratchFile("empty", ""), { writable: false });
    const context = {
      options,
      fs: { device: file.withSize(2 ** 40), blockSize: 4096 },
      check: { badBlocks: new Set(), hasFailedRead: false },
      yieldToEventLoop: async () => undefined,
    };
    const length = MEBIBYTE / 2;
    const readahead = new Readahead(context, {
      pieceCount,
      rangesOf: (piece) => [{ position: piece * length, length }],
    });
    let lead = 0;
    for (let piece = 0; piece < pieceCount; piece++) {
      await readahead.waitFor(piece);
      expect(disk.cached.has((piece * length) / 1024)).toBe(true);
      lead = Math.max(lead, disk.prefetches.at(-1).offset + length - piece * length);
      await afterPiece(piece, readahead);
    }
    await readahead.finish();
    file.close();
    return lead;
  }

  it("stays within readahead_kb, and nothing is read twice", async () => {
    resetDisk(SEEKING);
    expect(await greatestLead(40, { readaheadBytes: 4 * MEBIBYTE, roomInCache: 2 ** 30 })).toBe(2 * MEBIBYTE);
    expect([disk.prefetches.length, stepsBack()]).toEqual([40, 0]);
  });

  it("is read again in order, if the cache drops it", async () => {
    resetDisk(SEEKING);
    await greatestLead(80, { roomInCache: 2 ** 30 }, async (piece, readahead) => {
      if (piece !== 5) return;
      while (disk.prefetches.length < 80) await readahead.waitFor(piece);
      disk.cached.clear();
    });
    expect(stepsBack()).toBe(1);
  });
});
