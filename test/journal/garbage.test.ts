/** No bytes in a journal or a quota file may crash or hang a check. */
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { buildQuotaFile, emptyQuotaFile, emptyQuotaRecord, parseQuotaFile } from "../../src/format/quota-file.js";
import { imageOf, source } from "../problems/support/bases.js";
import { applySteps, withDisk } from "../problems/support/disk.js";
import { checkImage } from "../support/check.js";
import { addFastCommit, awaitingFastCommit, loggedInode, record, Tag, words } from "./records.js";

const RUNS = { seed: 2718, numRuns: Number(process.env.GARBAGE_RUNS ?? 100) };

const word = fc.oneof(
  fc.nat(40),
  fc.nat(5000),
  fc.constantFrom(0x7fffffff, 0xffffffff, 0xc03b3998),
  fc.nat(0xffffffff),
);
/** Words to overwrite, mostly near the start of a block, where the fields are. */
const edits = (blocks) =>
  fc.array(fc.record({ block: fc.nat(blocks - 1), slot: fc.oneof(fc.nat(23), fc.nat(255)), word }), {
    minLength: 1,
    maxLength: 6,
  });

/** A repair must come to an exit code, and one that reports success must have succeeded. */
async function expectVerdict(bytes) {
  const { exitCode } = await checkImage(bytes, "yes");
  if (exitCode <= 1) expect((await checkImage(bytes, "no")).exitCode).toBe(0);
  return exitCode;
}

function journalBlocks(image) {
  return withDisk(image, ({ journal }) =>
    Array.from({ length: journal.capacity }, (_, block) => journal.locate(block)),
  );
}

describe("a check comes to a verdict", () => {
  it.each(["", "-c"])("on any log, with the flags '%s'", async (flags) => {
    const { image } = await imageOf("ext4");
    await applySteps(image, `jo ${flags}; jw -b 1000,1001 ${source(2048)}; jw -r 1001; jw -b 1002 ${source(1024)}; jc`);
    const [sound, places] = [readFileSync(image), journalBlocks(image)];
    const property = fc.asyncProperty(edits(11), async (list) => {
      const bytes = Buffer.from(sound);
      for (const { block, slot, word } of list) bytes.writeUInt32BE(word, 1024 * places[block] + 4 * slot);
      await expectVerdict(bytes);
    });
    await fc.assert(property, RUNS);
  });

  it("on any fast commit", async () => {
    const { image } = await awaitingFastCommit();
    const sound = readFileSync(image);
    const inodes = withDisk(image, (disk) => Array.from({ length: 30 }, (_, index) => loggedInode(disk, index + 1)));
    const inode = fc.oneof({ arbitrary: fc.nat(32), weight: 20 }, word);
    const name = fc.constantFrom("file", "dir", "sub", "inner", "new", ".", "..", "a/b");
    const records = fc.oneof(
      fc
        .tuple(inode, word, word, word)
        .map((values) => record(Tag.addRange, words(values[0], values[1], values[2] & 0xffff, values[3]))),
      fc.tuple(inode, word, word).map((values) => record(Tag.deleteRange, words(...values))),
      fc
        .tuple(fc.constantFrom(Tag.create, Tag.link, Tag.unlink), inode, inode, name)
        .map(([tag, parent, child, text]) => record(tag, words(parent, child), Buffer.from(text))),
      fc
        .tuple(inode, fc.oneof(fc.constantFrom(...inodes), fc.uint8Array({ minLength: 160, maxLength: 160 })))
        .map(([number, bytes]) => record(Tag.inode, words(number), bytes)),
    );
    const property = fc.asyncProperty(fc.array(records, { minLength: 1, maxLength: 5 }), async (list) => {
      const bytes = Buffer.from(sound);
      addFastCommit(bytes, list);
      expect(await expectVerdict(bytes)).toBeLessThanOrEqual(1);
    });
    await fc.assert(property, RUNS);
  });

  it("on any quota file", async () => {
    const { image } = await imageOf("quota");
    const sound = readFileSync(image);
    const places = withDisk(image, (disk) =>
      Array.from({ length: disk.mapping(3).end }, (_, block) => disk.block(3, block)),
    );
    const property = fc.asyncProperty(edits(places.length), async (list) => {
      const bytes = Buffer.from(sound);
      for (const { block, slot, word } of list) bytes.writeUInt32LE(word, 1024 * places[block] + 4 * slot);
      expect(await expectVerdict(bytes)).toBeLessThanOrEqual(1);
    });
    await fc.assert(property, RUNS);
  });
});

it("writes back whatever it can read of a quota file", () => {
  const ids = [0, 1, 1000, 70_000, 0xfffffffe];
  const sound = buildQuotaFile("user", {
    ...emptyQuotaFile(),
    records: new Map(ids.map((id) => [id, { ...emptyQuotaRecord(), inodes: 1n }])),
  });
  const property = fc.property(edits(sound.length / 1024), (list) => {
    const bytes = Buffer.from(sound);
    for (const { block, slot, word } of list) bytes.writeUInt32LE(word, 1024 * block + 4 * slot);
    const read = parseQuotaFile("user", bytes);
    const again = parseQuotaFile("user", buildQuotaFile("user", read));
    expect([again.isSound, new Set(again.records.keys())]).toEqual([true, new Set(read.records.keys())]);
  });
  fc.assert(property, RUNS);
});
