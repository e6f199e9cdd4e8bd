/** No damage to LVM's label or metadata, or to a RAID superblock, crashes or hangs a parser, or lets a write stray. */
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { OperationalError, readIfPossible } from "../../src/device/device.js";
import { RangeList } from "../../src/device/range-list.js";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { OpenImage } from "../../src/volume/image.js";
import { listTree } from "../../src/volume/listing.js";
import { diskBytes, hasXz } from "./linux/support.js";

const RUNS = process.env.E2MEND_THOROUGH ? 5000 : 150;
const SECTOR = 512;
const MIB = 1 << 20;
const LARGEST_WRITE = 8 * MIB;
const ZEROS = Buffer.alloc(LARGEST_WRITE);
const NUMBERS = [0, 1, 2, 3, 7, 8, 9, 63, 64, 127, 128, 129, 512, 4096, 2 ** 31, 2 ** 32 - 1];
const TOKENS = [
  ...NUMBERS,
  -1,
  0.5,
  2 ** 40,
  2 ** 53,
  "1e999",
  "",
  ...'{}[]="#\\\0',
  '"pv1"',
  '"snapshot"',
  '"\x1b[2J"',
];

const pick = fc.noBias(fc.nat());
const harms = fc.array(fc.record({ place: pick, value: pick, kind: fc.noBias(fc.nat(3)) }), {
  minLength: 1,
  maxLength: 3,
});
const lvmSum = (bytes) => ~crc32(bytes, ~0xf597a6cf >>> 0) >>> 0;

/** Changes words that are in use, or that follow one. */
function harmWords(bytes, list) {
  const places = [];
  for (let at = 0; at + 8 <= bytes.length; at += 4) if (bytes.readUInt32LE(at) !== 0) places.push(at, at + 4);
  for (const { place, value, kind } of list) {
    const at = places[place % places.length];
    const word = kind === 0 ? bytes.readUInt32LE(at) ^ (1 << (value % 32)) : NUMBERS[value % NUMBERS.length];
    bytes.writeUInt32LE(word >>> 0, at);
  }
}

/** Mostly changes numbers, as a mistake of syntax gets no further. */
function harmText(text, list) {
  const tokens = text.split(/("[^"]*"|[\w.+-]+|\S)/);
  const all = [...tokens.keys()].filter((index) => index % 2 === 1);
  const numbers = all.filter((index) => /^\d+$/.test(tokens[index]));
  for (const { place, value, kind } of list) {
    const [places, values] = kind === 0 ? [all, [...TOKENS, tokens[all[value % all.length]]]] : [numbers, TOKENS];
    tokens[places[place % places.length]] = kind === 1 ? value % 40 : values[value % values.length];
  }
  return tokens.join("");
}

/** Each changes the physical volume that starts these bytes, and gives it right checksums again. */
const LVM_PARTS = {
  label(bytes, list) {
    const label = bytes.subarray(SECTOR, 2 * SECTOR);
    harmWords(label, list);
    label.writeUInt32LE(lvmSum(label.subarray(20)), 16);
  },
  "area's header"(bytes, list) {
    const header = bytes.subarray(4096, 4096 + SECTOR);
    harmWords(header, list);
    header.writeUInt32LE(lvmSum(header.subarray(4)), 0);
  },
  metadata(bytes, list) {
    const area = bytes.subarray(4096);
    const start = area.readUInt32LE(40);
    const text = Buffer.from(harmText(area.toString("latin1", start, start + area.readUInt32LE(48)), list), "latin1");
    area.set(text, SECTOR);
    area.writeUInt32LE(SECTOR, 40);
    area.writeUInt32LE(text.length, 48);
    area.writeUInt32LE(lvmSum(text), 56);
    area.writeUInt32LE(lvmSum(area.subarray(4, SECTOR)), 0);
  },
};

function resealRaid(superblock, isOld) {
  const field = isOld ? 152 : 216;
  const size = isOld ? 4096 : Math.min(4096, 256 + 2 * superblock.readUInt32LE(220));
  const words = Buffer.concat([superblock.fill(0, field, field + 4).subarray(0, size)], 4096);
  let sum = 0;
  for (let at = 0; at < words.length; at += 4) sum += words.readUInt32LE(at);
  superblock.writeUInt32LE(((sum >>> 0) + Math.floor(sum / 2 ** 32)) >>> 0, field);
}

/** Lists the disk, reads each volume, and returns the stretches that filling each writable one would reach. */
async function writesTo(bytes) {
  const memory = new MemoryDevice(bytes);
  const writes = [];
  const write = ({ length }, offset) => writes.at(-1).spans.push({ offset, length });
  const image = new OpenImage({ size: memory.size, read: memory.read.bind(memory), write, sync: () => undefined });
  const tree = image.tree({ writes: true });
  await tree.openAll();
  expect(listTree(tree.root, "disk").join("")).not.toMatch(/\p{Cc}/u);
  for (const { volume, contents, failure } of tree.root.all) {
    const { device, refusal, id, mirror } = volume;
    if (contents || failure || (!id && !mirror)) continue;
    readIfPossible(device, Math.max(0, device.size - 4096), Math.min(device.size, 4096));
    if (refusal) continue;
    writes.push({ volume, spans: [] });
    try {
      device.write(ZEROS.subarray(0, Math.min(device.size, LARGEST_WRITE)), 0);
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
    }
  }
  return writes;
}

const total = (spans) => spans.reduce((sum, { length }) => sum + length, 0);

function expectApartWithin(spans, allowed) {
  expect(total(new RangeList(spans).spans)).toBe(total(spans));
  expect(total(new RangeList([...spans, ...allowed]).spans)).toBe(total(allowed));
}

/** `change` may alter `head` only. Some damage must get as far as a write, or the test would show nothing. */
async function forAllHarms(bytes, head, change, judge) {
  const original = Buffer.from(head);
  let written = 0;
  const property = fc.asyncProperty(harms, async (list) => {
    head.set(original);
    change(list);
    const writes = await writesTo(bytes);
    written += Number(writes.length > 0);
    judge(writes);
  });
  await fc.assert(property, { seed: 1, numRuns: RUNS });
  expect(written).toBeGreaterThan(RUNS / 10);
}

describe.skipIf(!hasXz)("damage behind a right checksum", () => {
  const STRIPED = [1, 3, 5].map((start) => [start * MIB, 2 * MIB]);

  test.each([
    ["label", "lvm-striped", STRIPED],
    ["area's header", "lvm-striped", STRIPED],
    ["metadata", "lvm-striped", STRIPED],
    ["metadata", "lvm-linear", [[0, 4 * MIB]]],
    ["metadata", "lvm-snapshot", [[0, 5 * MIB]]],
  ])("to the %s of %s keeps the volumes apart, and off the labels", (part, disk, places) => {
    const bytes = diskBytes(disk);
    const head = bytes.subarray(places[0][0], places[0][0] + (64 << 10));
    const allowed = places.map(([offset, length]) => ({ offset: offset + 4096, length: length - 4096 }));

    const change = (list) => LVM_PARTS[part](head, list);
    // Otherwise a sound copy on another physical volume would be used.
    if (part === "metadata") for (const [offset] of places.slice(1)) bytes.fill(0, offset + 4096, offset + 8192);
    return forAllHarms(bytes, head, change, (writes) =>
      expectApartWithin(
        writes.flatMap(({ spans }) => spans),
        allowed,
      ),
    );
  });

  test.each([
    ["0.90", 5 * MIB - (64 << 10)],
    ["1.0", 5 * MIB - 8192],
    ["1.1", 2 * MIB],
    ["1.2", 2 * MIB + 4096],
  ])("to a RAID superblock %s keeps a write within the member, and off that superblock", (metadata, position) => {
    const bytes = diskBytes(`raid1-${metadata}-partition`);
    const superblock = bytes.subarray(position, position + 4096);
    const allowed = [
      { offset: 2 * MIB, length: position - 2 * MIB },
      { offset: position + 256, length: 5 * MIB - position - 256 },
    ];
    const change = (list) => {
      harmWords(superblock, list);
      resealRaid(superblock, metadata === "0.90");
    };
    // Where the superblock is not believed, the volume is the whole partition.
    const isWhole = ({ volume }) => volume.device.size === 3 * MIB;
    return forAllHarms(bytes, superblock, change, (writes) => {
      for (const write of writes)
        expectApartWithin(write.spans, isWhole(write) ? [{ offset: 2 * MIB, length: 3 * MIB }] : allowed);
    });
  });
});
