/** Each limit from both sides: the last value that is sound, and the first that is not. */
import { describe, expect, it } from "vitest";
import { imageOf, SECRET, source } from "./support/bases.js";
import { check, expectClean } from "./support/checks.js";
import { applySteps, filesOf, superblockFields } from "./support/disk.js";

const LAST_INODE = 96;
const FIRST_INODE = 11;
const LAST_BLOCK = 3071;

const pointEntryAt = (inode) => (disk) => disk.editEntry("/dir", "inner", (record) => (record.inode = inode));
const extentAt = (physical) => (disk) =>
  disk.editExtentRoot("/file", (root) => root.setExtent(0, { ...root.extent(0), physical }));
const shortenSecret = (length) => (disk) =>
  disk.editEntry("/vault", `${SECRET}1`, (record) => (record.nameLength = length));

/** For each problem: a base, the damage for a value, the value that does not raise it, and the one that does. */
const LIMITS = [
  ["entryInodeInvalid", "ext2", pointEntryAt, LAST_INODE, LAST_INODE + 1],
  ["entryInodeInvalid", "ext2", pointEntryAt, FIRST_INODE, FIRST_INODE - 1],
  ["blockOutside", "ext2", (block) => `sif /file block[1] ${block}`, LAST_BLOCK, LAST_BLOCK + 1],
  ["attributeBlockOutside", "ext2", (block) => `sif /file file_acl ${block}`, LAST_BLOCK, LAST_BLOCK + 1],
  ["extentStartsOutside", "ext4", extentAt, LAST_BLOCK, LAST_BLOCK + 1],
  ["extentEndsOutside", "ext4", extentAt, LAST_BLOCK - 2, LAST_BLOCK - 1],
  ["wrongSize", "ext2", (size) => `sif /file size ${size}`, 2048, 2047],
  ["wrongSize", "ext4", (size) => `sif /file size ${size}`, 2048, 2047],
  ["extraSizeInvalid", "ext4", (size) => `sif /file extra_isize ${size}`, 128, 132],
  ["orphanLeftover", "ext2", (time) => `sif /file dtime @${time}`, LAST_INODE, LAST_INODE - 1],
  ["orphanListHeadInvalid", "ext3", (firstOrphan) => superblockFields({ firstOrphan }), LAST_INODE, LAST_INODE + 1],
  ["orphanListHeadInvalid", "ext3", (firstOrphan) => superblockFields({ firstOrphan }), FIRST_INODE, FIRST_INODE - 1],
  ["minExtraSizeInvalid", "ext4", (minExtraInodeSize) => superblockFields({ minExtraInodeSize }), 128, 132],
  ["encryptedNameTooShort", "encrypted", shortenSecret, 16, 15],
].map(([name, base, damage, within, beyond]) => ({ name, base, damage, within, beyond }));

it.each(LIMITS)("$name on $base is raised at $beyond, but not at $within", async ({ name, base, damage, ...limit }) => {
  const namesAt = async (value) => {
    const { image } = await imageOf(base);
    await applySteps(image, damage(value));
    return (await check(image, "yes")).names;
  };
  expect(await namesAt(limit.within)).not.toContain(name);
  expect(await namesAt(limit.beyond)).toContain(name);
});

describe.each(["ext2", "ext4"])("on %s", (base) => {
  it("a file with the last inode and the last block is kept", async () => {
    const { image } = await imageOf(base);
    await applySteps(image, [
      `write ${source(1000)} early; copy_inode early <${LAST_INODE}>; seti <${LAST_INODE}>; clri early; unlink early`,
      `ln <${LAST_INODE}> /last`,
      (disk) => {
        const mapping = disk.mapping("/last");
        disk.fs.writeBlocks(LAST_BLOCK, disk.fs.readBlocks(mapping.lookup(0)));
        mapping.set({ logical: 0, physical: LAST_BLOCK, length: 1, unwritten: false });
        mapping.save();
      },
    ]);
    const before = filesOf(image);
    await check(image, "yes");
    expect(filesOf(image)).toEqual(before);
    await expectClean(image);
  });

  it("an unlisted file is not taken for empty because its block count says so", async () => {
    const { image, files } = await imageOf(base);
    await applySteps(image, "sif /file blocks 0; unlink /file");
    const ask = ({ problem }) => (problem.name === "wrongBlockCount" ? "no" : "yes");
    const { names } = await check(image, "ask", { ask });
    expect(names).toContain("unattached");
    expect(names).not.toContain("emptyUnattached");
    expect([...filesOf(image).values()]).toContain(files.get("/file"));
  });
});

describe("a damaged last record of a block", () => {
  /** Moves the record to where so many bytes are left in the block. */
  const leaveRoom = (room) => (disk) => {
    disk.editEntry("/dir", "inner", (record) => {
      const next = record.offset + record.recordLength;
      record.buffer.copyWithin(1024 - room, next, next + room);
      record.recordLength = 1024 - room - record.offset;
    });
  };
  const withFields = (fields) => (disk) =>
    disk.editEntry("/dir", "other", (record) => Object.assign(record, { recordLength: 2000 }, fields));
  const withNul = (disk) =>
    disk.editEntry("/dir", "other", (record) => {
      record.name[2] = 0;
      record.recordLength = 2000;
    });

  // The last value is what is said of the entry once its record has been dealt with.
  it.each([
    ["keeps its name if it is only too long", withFields({}), true, []],
    ["keeps its name if that just fits", leaveRoom(16), true, []],
    ["is dropped if its name does not fit", leaveRoom(12), false, []],
    ["is dropped if its length is wrong in another way", withFields({ recordLength: 7 }), false, []],
    ["is dropped if its name holds a NUL", withNul, false, []],
    ["is looked into if it names the last inode", withFields({ inode: LAST_INODE }), false, ["entryInodeDeleted"]],
    ["is dropped if it names one beyond", withFields({ inode: LAST_INODE + 1 }), false, []],
  ])("%s", async (_, damage, isKept, about) => {
    const { image, files } = await imageOf("ext2");
    await applySteps(image, damage);
    const { names } = await check(image, "yes");
    expect(names.filter((name) => /^(entr|name)/.test(name))).toEqual(["entriesDamaged", ...about]);
    expect(filesOf(image).has("/dir/other")).toBe(isKept);
    expect([...filesOf(image).values()]).toContain(files.get("/dir/other"));
    await expectClean(image);
  });
});
