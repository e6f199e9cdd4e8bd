/** Whatever the fast lane accepts, the rules pass with the same tally. LANE_RUNS sets the number of damaged samples. */
import fc from "fast-check";
import { readFileSync } from "node:fs";
import { describe, expect, it, vi } from "vitest";
import { FastLane } from "../../src/check/fast-lane.js";
import { countReferences, takeBackReferences } from "../../src/check/pass2/references.js";
import { DEFAULT_SETTINGS } from "../../src/check/settings.js";
import { Fact } from "../../src/check/state/inode-facts.js";
import { detach, speculator } from "../../src/check/threads/speculation.js";
import { packEntries, updateLeafChecksum } from "../../src/format/directory/directory-entry.js";
import { ExtentNode } from "../../src/format/inode/extent-node.js";
import { InodeFlag } from "../../src/format/inode/inode-flags.js";
import { ReservedInode } from "../../src/format/inode/inode.js";
import { SuperblockFlag } from "../../src/format/superblock/superblock.js";
import { MemoryColumn } from "../../src/util/column.js";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { plainResizeMap } from "../../src/fs/layout/resize-inode.js";
import { baseImage, LAYOUTS } from "../differential/base-images.js";
import { openImage } from "../differential/damage.js";
import { commandPath, NOW, run } from "../support/commands.js";
import { hasE2fsprogs, mke2fs } from "../support/e2fsprogs.js";
import { fixtureFile } from "../support/files.js";

const RUNS = Number(process.env.LANE_RUNS ?? 3000);
const CHOSEN = process.env.LANE_RUNS
  ? LAYOUTS.filter((layout) => !/bigalloc|-r 0/.test(layout))
  : [0, 2, 4, 5].map((index) => LAYOUTS[index]);
const INDEXED_BY_HALF_MD4 = 0x101;

/** A function from a piece to its tally with the lane, and with the rules alone. */
function bothWays({ device, superblock }, work) {
  const pieces = [];
  const ways = [true, false].map((takesShortcuts) =>
    speculator({ device, superblock, now: NOW }, { ...DEFAULT_SETTINGS, takesShortcuts }, { ...work, pieces }),
  );
  return (piece) => ways.map((check) => ((pieces[0] = piece), detach(check(0))));
}

const rowsOf = (list, width) =>
  Array.from({ length: list.length / width }, (_, row) => `${list.subarray(row * width, (row + 1) * width)}`).sort();

/** The order within a list means nothing, and neither does how claims are joined. */
function normal(tally) {
  if (!tally) return undefined;
  const { claims = [], references = [], kinds } = tally;
  const edges = new Map();
  for (let at = 0; at < claims.length; at += 2)
    for (const [edge, step] of [
      [claims[at], 1],
      [claims[at] + claims[at + 1], -1],
    ])
      edges.set(edge, (edges.get(edge) ?? 0) + step);
  const widths = {
    directories: 4,
    directoryRuns: 4,
    notes: 2,
    attributeBlocks: 2,
    quotaCorrections: 3,
    adoptions: 2,
    dotDots: 2,
    roots: 2,
    leaves: 4,
    links: 4,
  };
  return JSON.stringify({
    whole: `${tally.facts} ${tally.counters} ${tally.policies}`,
    claims: [...edges].filter(([, step]) => step !== 0).sort(([one], [other]) => one - other),
    references: Array.from(references, (inode, at) => `${inode} ${kinds[at]}`).sort(),
    lists: Object.entries(widths).map(([name, width]) => tally[name] && rowsOf(tally[name], width)),
  });
}

const INTERESTING = [
  0,
  1,
  2,
  3,
  4,
  7,
  8,
  11,
  12,
  13,
  24,
  46,
  47,
  59,
  60,
  61,
  127,
  128,
  255,
  1024,
  4095,
  4096,
  32768,
  32769,
  0xf30a,
  2 ** 31,
  2 ** 32 - 1,
];
const harm = fc.noBias(
  fc.record({
    place: fc.nat(),
    isNearData: fc.constantFrom(true, true, false),
    width: fc.constantFrom(1, 2, 4),
    kind: fc.constantFrom("flip", "flip", "nudge", "nudge", "set", "copy"),
    amount: fc.nat(),
  }),
);
const samples = fc.noBias(
  fc.record({
    target: fc.nat(),
    side: fc.nat(),
    harms: fc.array(harm, { minLength: 1, maxLength: 3, size: "xsmall" }),
  }),
);

function inflict(bytes, { place, isNearData, width, kind, amount }) {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = (place % bytes.length) & -width;
  while (isNearData && at > 0 && buffer.readUint32LE(at & -4) === 0) at = (at >> 1) & -width;
  const old = buffer.readUintLE(at, width);
  const value = {
    flip: old ^ (1 << (amount % (8 * width))),
    nudge: old + [1, -1, 2, -2, 4, -4, 1024, -1024][amount % 8],
    set: INTERESTING[amount % INTERESTING.length],
    copy: buffer.readUintLE((amount % bytes.length) & -width, width),
  }[kind];
  buffer.writeUintLE((value >>> 0) % 2 ** (8 * width), at, width);
}

function soundImage(layout) {
  const bytes = Buffer.from(baseImage(layout));
  const fs = openImage(bytes);
  const inodes = Array.from({ length: fs.geometry.inodeCount }, (_, index) => fs.readInode(index + 1));
  const live = inodes.filter(({ linkCount, number }) => linkCount > 0 && !fs.isHiddenInode(number));
  const blockAt = (block) => bytes.subarray(block * fs.blockSize, (block + 1) * fs.blockSize);
  return { bytes, fs, live, blockAt };
}

/** Runs `compare` on harmed bytes that `updateChecksum` has given a right checksum, as a rule, and then puts them back. */
function whileHarmed(bytes, { harms, side }, updateChecksum, compare) {
  const before = Buffer.from(bytes);
  for (const each of harms) inflict(bytes, each);
  if (side % 16 !== 0) updateChecksum();
  try {
    compare();
  } finally {
    bytes.set(before);
  }
}

describe.skipIf(!hasE2fsprogs).each(CHOSEN)("the lane on %s", (layout) => {
  it("agrees with the rules on damaged inodes, and on the blocks that they point to", () => {
    const { bytes, fs, live, blockAt } = soundImage(layout);
    const check = bothWays(fs, { kind: "inodes", badBlocks: new Set() });
    const sidesOf = (inode) => {
      const mapping = new Mapping(fs, inode);
      return [...mapping.treeBlocks, ...(inode.has(InodeFlag.indexed) ? [mapping.lookup(0)] : [])];
    };
    const targets = [...live, fs.readInode(live.at(-1).number + 1)].flatMap((inode) =>
      [undefined, ...sidesOf(inode).flatMap((block) => [block, block, undefined])].map((block) => ({ inode, block })),
    );
    const spy = vi.spyOn(FastLane.prototype, "acceptInodes");
    const outcomes = { accepted: 0, questioned: 0 };
    const property = fc.property(samples, (sample) => {
      const { inode, block } = targets[sample.target % targets.length];
      const position = fs.positionOfInode(inode.number);
      const updateChecksum = () => {
        const node = block && ExtentNode.inBlock(blockAt(block));
        if (!node) fs.writeInode(fs.readInode(inode.number));
        else if (node.headerIsValid && node.capacity * 12 + 16 <= fs.blockSize)
          node.updateChecksum(inode.checksumSeed(fs.checksumSeed));
      };
      whileHarmed(
        block ? blockAt(block) : bytes.subarray(position, position + inode.recordSize),
        sample,
        updateChecksum,
        () => {
          spy.mockClear();
          const [withLane, alone] = check({ first: inode.number, count: 1 });
          expect(normal(withLane)).toBe(normal(alone));
          outcomes.accepted += spy.mock.results[0].value;
          outcomes.questioned += Number(!alone);
        },
      );
    });
    fc.assert(property, { seed: 1, numRuns: RUNS });
    spy.mockRestore();
    expect(Math.min(outcomes.accepted, outcomes.questioned)).toBeGreaterThan(RUNS / 10);
  });

  it("agrees with the rules on damaged directory blocks", () => {
    const { fs, live, blockAt } = soundImage(layout);
    const facts = new MemoryColumn();
    for (const { number, type } of live) facts.set(number, Fact.used | type);
    const check = bothWays(fs, { kind: "directories", facts, encryptionPolicies: new Map() });
    const runs = live
      .filter(({ isDirectory }) => isDirectory)
      .flatMap((inode) => {
        const mapping = new Mapping(fs, inode);
        const traits = inode.has(InodeFlag.indexed) ? INDEXED_BY_HALF_MD4 : 0;
        const seed = inode.checksumSeed(fs.checksumSeed);
        return Array.from({ length: mapping.end }, (_, logical) =>
          Float64Array.of(inode.number, logical, mapping.lookup(logical), 1, traits, seed, mapping.end),
        );
      });
    const spy = vi.spyOn(FastLane.prototype, "acceptBlocks");
    const outcomes = { accepted: 0, questioned: 0 };
    const property = fc.property(samples, (sample) => {
      const piece = runs[sample.target % runs.length];
      const [, , block, , , seed] = piece;
      whileHarmed(
        blockAt(block),
        sample,
        () => fs.hasChecksums && updateLeafChecksum(blockAt(block), seed),
        () => {
          spy.mockClear();
          const [withLane, alone] = check(piece);
          const holds = withLane && countReferences(facts, withLane.references, withLane.kinds) >= 0;
          if (holds) takeBackReferences(facts, withLane.references);
          // The lane's tally is dropped if an inode is not what its entry says, as the rules' own is never made.
          expect(normal(holds ? withLane : undefined)).toBe(normal(alone));
          outcomes.accepted += holds ? spy.mock.results[0].value : 0;
          outcomes.questioned += Number(!alone);
        },
      );
    });
    fc.assert(property, { seed: 1, numRuns: RUNS });
    spy.mockRestore();
    expect(Math.min(outcomes.accepted, outcomes.questioned)).toBeGreaterThan(RUNS / 20);
    // Every count was taken back.
    expect(live.map(({ number }) => facts.get(number))).toEqual(live.map(({ type }) => Fact.used | type));
  });
});

describe.skipIf(!hasE2fsprogs)("the shortcut for the resize inode", () => {
  it.each([1024, 4096])("agrees with the rules on a damaged map, with blocks of %i", (blockSize) => {
    const bytes = readFileSync(mke2fs(`-t ext4 -b ${blockSize} -g 1024 -E resize=400000`, "9000"));
    const fs = openImage(bytes);
    const check = bothWays(fs, { kind: "inodes", badBlocks: new Set() });
    const position = fs.positionOfInode(ReservedInode.resize);
    const [top, ...lists] = new Mapping(fs, fs.readInode(ReservedInode.resize)).treeBlocks;
    const blockAt = (block) => bytes.subarray(block * blockSize, (block + 1) * blockSize);
    const targets = [
      bytes.subarray(position, position + fs.geometry.inodeSize),
      ...[top, lists[0], lists.at(-1)].map(blockAt),
    ];
    const outcomes = { accepted: 0, deferred: 0 };
    const updateChecksum = () => fs.writeInode(fs.readInode(ReservedInode.resize));
    const property = fc.property(samples, (sample) =>
      whileHarmed(targets[sample.target % targets.length], sample, updateChecksum, () => {
        const [withShortcut, alone] = check({ first: ReservedInode.resize, count: 1 });
        expect(normal(withShortcut)).toBe(normal(alone));
        outcomes[plainResizeMap(fs, fs.readInode(ReservedInode.resize)) ? "accepted" : "deferred"]++;
      }),
    );
    fc.assert(property, { seed: 1, numRuns: RUNS / 5 });
    expect(Math.min(outcomes.accepted, outcomes.deferred)).toBeGreaterThan(RUNS / 50);
    const { treeBlocks, extents, end } = new Mapping(fs, fs.readInode(ReservedInode.resize));
    const reserved = extents.reduce((sum, { length }) => sum + length, treeBlocks.length - 1);
    expect(plainResizeMap(fs, fs.readInode(ReservedInode.resize))).toEqual({ reserved, lastBlock: end - 1 });
  });
});

describe.skipIf(!hasE2fsprogs)("the lane", () => {
  it.each(["signedHash", "unsignedHash"])("hashes names of any bytes and length as the rules do, with %s", (flag) => {
    const { fs, live, blockAt } = soundImage(LAYOUTS[1]);
    const [directory, file] = [
      live.findLast(({ isDirectory }) => isDirectory),
      live.findLast(({ isRegular }) => isRegular),
    ];
    const [facts, block] = [new MemoryColumn(), new Mapping(fs, directory).lookup(0)];
    for (const { number, type } of live) facts.set(number, Fact.used | type);
    fs.superblock.flags = SuperblockFlag[flag];
    const check = bothWays(fs, { kind: "directories", facts, encryptionPolicies: new Map() });
    const byte = fc.oneof(fc.integer({ min: 48, max: 126 }), fc.integer({ min: 48, max: 255 }));
    const name = fc
      .array(byte, { minLength: 1, maxLength: 255, size: "max" })
      .chain((bytes) => fc.integer({ min: 1, max: bytes.length }).map((length) => bytes.slice(0, length)));
    const spy = vi.spyOn(FastLane.prototype, "acceptBlocks");
    const property = fc.property(fc.uniqueArray(name, { maxLength: 9, selector: String }), (names) => {
      const entries = names.map((bytes) => ({ inode: file.number, fileType: 1, name: Uint8Array.from(bytes) }));
      packEntries(blockAt(block).subarray(0, -12), fs.blockSize, entries);
      updateLeafChecksum(blockAt(block), 7);
      const [withLane, alone] = check(Float64Array.of(directory.number, 1, block, 1, INDEXED_BY_HALF_MD4, 7, 2));
      expect([spy.mock.results.at(-1).value, withLane.leaves]).toEqual([1, alone.leaves]);
    });
    fc.assert(property, { seed: 1, numRuns: RUNS / 10 });
    spy.mockRestore();
  });

  it.each([0, 4])("takes extent trees, indirect blocks, attributes and indexes on layout %i", (layout) => {
    const { fs, live } = soundImage(LAYOUTS[layout]);
    const check = bothWays(fs, { kind: "inodes", badBlocks: new Set() });
    const spy = vi.spyOn(FastLane.prototype, "acceptInodes");
    const deferred = live.filter(
      ({ number }) => (check({ first: number, count: 1 }), spy.mock.results.at(-1).value === 0),
    );
    spy.mockRestore();
    const isRare = (inode) =>
      inode.number === 2 ||
      inode.attributeBlockLow !== 0 ||
      !(inode.isRegular || inode.isDirectory || inode.isShortSymlink) ||
      (!inode.has(InodeFlag.extents) && inode.mapWord(13) !== 0);
    expect(deferred.filter((inode) => !isRare(inode)).map(({ number }) => number)).toEqual([]);
  });
});

it("is not needed: without WebAssembly the rules say the same", () => {
  const image = fixtureFile("damaged");
  const [plain, bare] = [[], ["--jitless"]].map((flags) =>
    run(process.execPath, [...flags, commandPath("e2mend"), "-fy", "--dry-run", image]),
  );
  expect([bare.status, bare.stdout]).toEqual([1, plain.stdout]);
});
