/** Replaying logs that debug wrote. Every block must end up as e2fsck leaves it. */
import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { Feature } from "../../src/format/superblock/features.js";
import { JOURNAL_MAGIC, JournalIncompatible } from "../../src/format/journal/journal.js";
import { EXT4, imageOf } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { attachJournal, journalOf } from "../problems/support/external-journal.js";
import { askE2fsck } from "../problems/support/judge.js";
import { check, copyOf, expectClean } from "../problems/support/checks.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { scratchFile } from "../support/files.js";

/** Free blocks, which the logs write. */
const FIRST = 3500;
const COUNT = 300;

/** The features of the file system, and the flags that make debug start such a journal. */
const KINDS = {
  "32 bits": ["none,has_journal", ""],
  "64 bits": ["none,has_journal,extent,64bit", ""],
  "checksum v1": ["none,has_journal", "-c"],
  "checksum v2, 32 bits": [`${EXT4},has_journal,^64bit`, "-c -v 2"],
  "checksum v2, 64 bits": [`${EXT4},has_journal`, "-c -v 2"],
  "checksum v3, 32 bits": [`${EXT4},has_journal,^64bit`, "-c -v 3"],
  "checksum v3, 64 bits": [`${EXT4},has_journal`, "-c -v 3"],
};

/** A command that logs blocks filled with a letter. */
function write(letter, offsets, flags = "", magic = false) {
  const data = Buffer.alloc(1024 * offsets.length, letter);
  if (magic) data.writeUInt32BE(JOURNAL_MAGIC);
  return `jw ${flags} -b ${offsets.map((offset) => FIRST + offset)} ${scratchFile("data", data)}`;
}
const revoke = (offset) => `jw -r ${FIRST + offset}`;
const range = (count) => Array.from({ length: count }, (_, offset) => offset);

/** Turns the circular log, so that it starts this many blocks before its end. */
const startNearEnd = (distance) => (disk) => {
  const { journal } = disk;
  const { firstBlock, start } = journal.superblock;
  const shift = journal.logEnd - distance - start;
  const blocks = range(journal.logEnd - firstBlock).map((offset) => journal.read(firstBlock + offset));
  blocks.forEach((bytes, offset) => journal.write(journal.advance(firstBlock + offset, shift), bytes));
  disk.editJournal((superblock) => (superblock.start += shift));
};

/** Damages the nth block of the log that has a type. */
const damage =
  (blockType, nth, offset, after = 0) =>
  (disk) => {
    const { journal } = disk;
    const isOfType = (block) => {
      const bytes = Buffer.from(journal.read(block));
      return bytes.readUInt32BE(0) === JOURNAL_MAGIC && bytes.readUInt32BE(4) === blockType;
    };
    disk.flip(journal.locate(range(40).filter(isOfType)[nth] + after), offset);
  };
const [DESCRIPTOR, COMMIT] = [1, 2];
const [MAGIC, SEQUENCE, CHECKSUM] = [0, 8, 0x10];
const asynchronous = (disk) =>
  disk.editJournal((superblock) => (superblock.incompatibleFeatures |= JournalIncompatible.asyncCommit));

const logged = (image) => readFileSync(image).subarray(FIRST * 1024, (FIRST + COUNT) * 1024);

/** A letter for each of the first blocks, and a dash for one that is untouched. */
const letters = (image) =>
  range(4)
    .map((block) => String.fromCharCode(logged(image)[1024 * block + 9] || 0x2d))
    .join("");

async function expectReplay(image, expected, exitCode = 0) {
  const twin = copyOf(image);
  expect((await check(image, "no", { force: false })).writes).toBe(0);
  expect((await check(image, "yes", { force: false })).exitCode).toBe(exitCode);
  expect(letters(image)).toBe(expected);
  if (hasE2fsprogs) {
    askE2fsck(["-y", twin]);
    expect(logged(image).equals(logged(twin)), "the same as e2fsck's").toBe(true);
  }
  expect(withDisk(image, ({ fs }) => fs.has(Feature.needsRecovery))).toBe(false);
  await expectClean(image);
}

describe.each(Object.keys(KINDS))("a journal with %s", (kind) => {
  const [features, flags] = KINDS[kind];
  let base;

  async function withLog(commands, ...steps) {
    base ??= (await imageOf({ options: `-b 1024 -N 32 -O ${features}`, size: "4M", steps: () => [] })).image;
    const image = copyOf(base);
    await applySteps(image, [`jo ${flags}; ${commands.join(";")}; jc`, ...steps]);
    return image;
  }
  const three = () => [write("a", [0, 1]), write("b", [1, 2]), write("c", [2, 3])];

  it("is replayed in order", async () => expectReplay(await withLog(three()), "abcc"));

  it("leaves out a transaction without a commit", async () =>
    expectReplay(await withLog([write("a", [0]), write("b", [0, 1], "-c")]), "a---"));

  it("honours revokes, but not against later writes", async () =>
    expectReplay(await withLog([write("a", [0, 1, 2]), revoke(1), revoke(2), write("b", [2])]), "a-b-"));

  it("ignores a revoke without a commit", async () =>
    expectReplay(await withLog([write("a", [0]), `${revoke(0)} -c`]), "a---"));

  it("restores a block that starts like its own", async () => {
    const image = await withLog([write("a", [0], "", true)]);
    await expectReplay(image, "a---");
    expect(logged(image).readUInt32BE(0)).toBe(JOURNAL_MAGIC);
  });

  it.each([
    ["magic number", MAGIC],
    ["sequence number", SEQUENCE],
  ])("ends at a commit with another %s", async (_, offset) => {
    const image = await withLog(three(), damage(COMMIT, 1, offset));
    expect((await check(copyOf(image), "preen", { force: false })).names).toEqual([]);
    await expectReplay(image, "aa--");
  });

  it("follows a transaction through several descriptors", async () =>
    expectReplay(await withLog([write("a", range(COUNT))]), "aaaa"));

  it.each([1, 2, 3, 4])("wraps around %i blocks after its start", async (distance) =>
    expectReplay(await withLog(three(), startNearEnd(distance)), "abcc"),
  );

  it("wraps its sequence numbers", async () => {
    base ??= await withLog([]);
    const image = copyOf(base);
    const nearLimit = (disk) => disk.editJournal((superblock) => (superblock.firstSequence = 0xffffffff));
    await applySteps(image, [nearLimit, `jo ${flags}; ${[...three(), revoke(0)].join(";")}; jc`]);
    await expectReplay(image, "-bcc");
  });

  it("is not replayed twice", async () => {
    const image = await withLog(three());
    await expectReplay(image, "abcc");
    await applySteps(image, [`zap_block ${FIRST + 1}; jo ${flags}; ${write("d", [0, 3])}; jc`]);
    await expectReplay(image, "d-cd");
  });

  if (flags === "") return;

  it("stops at a commit with the wrong checksum", async () =>
    expectReplay(await withLog(three(), damage(COMMIT, 1, CHECKSUM)), "aa--"));

  it("takes a torn last commit for unfinished, if commits are asynchronous", async () => {
    const image = await withLog(three(), asynchronous, damage(COMMIT, 2, CHECKSUM));
    expect((await check(copyOf(image), "preen", { force: false })).ending).toBe("skipped");
    await expectReplay(image, "abb-");
  });

  it("checks the file system if an asynchronous commit is damaged and another follows", async () => {
    const image = await withLog(three(), asynchronous, damage(COMMIT, 1, CHECKSUM));
    const { ending, names } = await check(image, "yes", { force: false });
    expect([ending, names, letters(image)]).toEqual(["checked", ["transactionDamaged"], "aa--"]);
  });

  if (flags === "-c") return;

  it("passes over a damaged block, and checks the file system", async () =>
    expectReplay(await withLog(three(), damage(DESCRIPTOR, 1, 100, 1)), "aacc", 1));

  it("keeps what came before a damaged descriptor, and checks the file system", async () => {
    const image = await withLog(three(), damage(DESCRIPTOR, 1, -1));
    const { ending, names } = await check(image, "yes", { force: false });
    expect([ending, names, letters(image)]).toEqual(["checked", ["transactionDamaged"], "aa--"]);
  });
});

describe("an external journal", () => {
  it.each(["", "-c"])("is replayed and emptied, with the flags '%s'", async (flags) => {
    const { image } = await imageOf({
      options: `-b 1024 -N 32 -O ${EXT4}`,
      size: "4M",
      steps: () => attachJournal,
      isIndexed: false,
    });
    await applySteps(image, `jo ${flags} -f ${journalOf(image)}; ${write("a", [0, 1, 2])}; ${revoke(1)}; jc`);
    await expectReplay(image, "a-a-");
  });
});
