/** An undo file in a folder that lies in memory has a bound, past which the repair goes on without it. */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { PagePool } from "../../src/device/page-pool.js";
import { boundForFile } from "../../src/system/memory.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFolder } from "../support/files.js";
import { folderWith, imageIn, repair, REPAIRS } from "./repairs.js";

const [TMPFS, RAMFS, EXT4] = [0x01021994, 0x858458f6, 0xef53];
const MEBIBYTE = 1 << 20;

/** `room` gives the free bytes of each look at a folder. */
function pretend(type, room, memory = 1 << 30) {
  vi.spyOn(fs, "statfsSync").mockImplementation(() => ({
    type,
    bsize: 1,
    blocks: type === RAMFS ? 0 : 1,
    bavail: room(),
  }));
  vi.spyOn(process, "availableMemory").mockReturnValue(memory);
  syncBuiltinESMExports();
}

afterEach(() => {
  vi.restoreAllMocks();
  syncBuiltinESMExports();
});

test.each([
  [EXT4, 0, 0, Infinity],
  [TMPFS, 1000, 90, 25],
  [TMPFS, 5, 90, 15],
  [RAMFS, 0, 190, 50],
  [RAMFS, 0, 0, 4],
])("on type %i with %i MiB of room and %i free, a file of 10 MiB may reach %d", (type, room, memory, bound) => {
  pretend(type, () => room * MEBIBYTE, memory * MEBIBYTE);
  expect(boundForFile("/", 10 * MEBIBYTE)).toBe(bound * MEBIBYTE);
});

test("a scratch file stops at its bound", () => {
  const pool = new PagePool({ afterBytes: 0, folder: scratchFolder, bound: () => 4 * MEBIBYTE });
  pool.write(new Uint8Array(2 * MEBIBYTE), 0);
  expect(() => pool.write(new Uint8Array(2 * MEBIBYTE), 2 * MEBIBYTE)).toThrow("lies in memory");
  pool.close();
});

describe.skipIf(!hasE2fsprogs).each(["early commits", "an external journal"])("a repair with %s", (name) => {
  const { files, job } = REPAIRS[name];

  test.each([0, 1, 2])("that runs out of memory at step %i ends the same, and leaves no undo file", async (steps) => {
    const original = files();
    const [roomy, tight, place] = [folderWith(original), folderWith(original), scratchFolder()];
    const { exitCode } = await repair(roomy, job);
    let looks = 0;
    pretend(TMPFS, () => (looks++ < steps ? 1 << 30 : 0));
    const result = await repair(tight, { ...job, undoFile: undefined, undoFolders: [place], scratchFolder: place });
    expect(result).toMatchObject({ exitCode, undoFile: undefined, journalUndo: undefined });
    expect(result.notices.filter((text) => text.includes("Going on without one"))).toHaveLength(1);
    expect(fs.readdirSync(place)).toEqual([]);
    expect(imageIn(tight).equals(imageIn(roomy))).toBe(true);
  });

  test("keeps a file that was named", async () => {
    const folder = folderWith(files());
    pretend(TMPFS, () => 0);
    const undoFile = join(folder, "named.undo");
    expect((await repair(folder, { ...job, undoFile })).undoFile).toBe(undoFile);
  });
});
