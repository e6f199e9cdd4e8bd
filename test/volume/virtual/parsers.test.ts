/** No damage to a container's headers or tables crashes or hangs its parser, or lets a write harm other data. */
import { readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { OperationalError, readBytes, readIfPossible } from "../../../src/device/device.js";
import { FileDevice } from "../../../src/device/file-device.js";
import * as vhd from "../../../src/volume/vhd/format.js";
import * as vhdx from "../../../src/volume/vhdx/format.js";
import { openContainer } from "../../../src/volume/virtual/chain.js";
import { containerNamed } from "../../../src/volume/virtual/containers.js";
import { withoutSyncs } from "../../job/system-calls.js";
import { containerOf, CONTAINERS, hasQemu, moveDirectoryToFooter, patch, READ_ONLY } from "./support.js";
import { logIn, moveTablesToLog, updateChecksum, SECTOR } from "./vhdx-logs.js";

const RUNS = process.env.E2MEND_THOROUGH ? 5000 : 250;
const SIZE = 256 << 10;
const PIECE = 8192;
const guest = Buffer.alloc(SIZE).map((_, at) => (at % 32768 < PIECE ? 1 + (at >> 9) : 0));

/** Where the bytes that are not zero lie, outside the guest's data: nearly all of them are some field's. */
function fieldsIn(bytes) {
  const places = [];
  for (let at = 0; at + 8 <= bytes.length; at += 8) {
    const word = bytes.subarray(at, at + 8);
    if (word.some((byte) => byte !== word[0])) places.push(at);
  }
  return [...places, ...Array.from({ length: 14 }, (_, index) => index * 8)];
}

/** Damage behind a right checksum gets further. */
function reseal(bytes) {
  const parts = [
    ...vhdx.HEADER_OFFSETS.map((offset) => bytes.subarray(offset, offset + vhdx.HEADER_SIZE)),
    ...vhdx.REGION_TABLE_OFFSETS.map((offset) => bytes.subarray(offset, offset + vhdx.TABLE_SIZE)),
  ];
  for (const part of parts) updateChecksum(part);
}

function resealVhd(bytes) {
  for (const footer of [bytes.subarray(0, 512), bytes.subarray(-512)])
    footer.writeUint32BE(vhd.vhdChecksumOf(footer, 64), 64);
  bytes.writeUint32BE(vhd.vhdChecksumOf(bytes.subarray(512, 1536), 36), 512 + 36);
}

/** For the two entries that `moveTablesToLog` writes. */
function resealLog(log) {
  const first = Buffer.concat([log.subarray(-SECTOR), log.subarray(0, 5 * SECTOR)]);
  updateChecksum(first);
  first.copy(log, log.length - SECTOR, 0, 8);
  updateChecksum(log.subarray(5 * SECTOR, 7 * SECTOR));
}

const harm = fc.record({
  field: fc.noBias(fc.nat()),
  other: fc.noBias(fc.nat()),
  bit: fc.noBias(fc.nat(63)),
  kind: fc.noBias(fc.constantFrom("flip", "flip", "ones", "zeros", "copy")),
});

function inflict(bytes, fields, { field, other, bit, kind }) {
  const [at, from] = [fields[field % fields.length], fields[other % fields.length]];
  if (kind === "flip") bytes[at + (bit >> 3)] ^= 1 << (bit & 7);
  else if (kind === "copy") bytes.copy(bytes, at, from, from + 8);
  else bytes.fill(kind === "ones" ? 255 : 0, at + (bit & 4), at + (bit & 4) + 4);
}

function piecesOf(disk) {
  return Array.from({ length: Math.floor(Math.min(disk.size, SIZE) / PIECE) }, (_, index) =>
    readIfPossible(disk, index * PIECE, PIECE),
  );
}

/** Returns whether the container took a write, or else whether it could be read. */
function exercise(path, format, writes = true) {
  const files = [];
  const keep = (file) => files.at(files.push(file) - 1);
  const open = (writable) =>
    openContainer(keep(FileDevice.open(path, { writable })), containerNamed(format), { path }, keep).contents;
  try {
    const reader = open(false);
    const before = piecesOf(reader);
    for (const { offset, length } of reader.missingSpans()) expect(offset + length).toBeLessThanOrEqual(reader.size);
    if (!writes) return before.every(Boolean);
    const disk = open(true);
    for (const index of [0, 2]) disk.write((before[index] = new Uint8Array(PIECE).fill(200)), index * PIECE);
    disk.sync();
    const same = (piece, index) =>
      piece === undefined || Buffer.compare(piece, readBytes(disk, index * PIECE, PIECE)) === 0;
    expect(before.every(same)).toBe(true);
    return true;
  } catch (error) {
    if (!(error instanceof OperationalError)) throw error;
    return false;
  } finally {
    for (const file of files) file.close();
  }
}

describe.skipIf(!hasQemu)("damage to", () => {
  test.each([
    ["two snapshots", RUNS],
    ["deflate in small clusters, with a snapshot", RUNS],
    ["zstd", RUNS],
    ["a raw backing file", RUNS],
    ["dynamic VHDX", RUNS / 2],
  ])("%s gives a clear error, or a disk on which a write changes nothing else", async (name, numRuns) => {
    const path = containerOf(guest, CONTAINERS[name]);
    const [sound, format] = [readFileSync(path), path.split(".").at(-1)];
    const [fields, bytes] = [fieldsIn(sound), Buffer.from(sound)];
    const outcomes = new Set();
    const property = fc.property(fc.array(harm, { minLength: 1, maxLength: 3 }), (harms) => {
      sound.copy(bytes);
      for (const each of harms) inflict(bytes, fields, each);
      if (format === "vhdx") reseal(bytes);
      writeFileSync(path, bytes);
      outcomes.add(exercise(path, format));
    });
    await withoutSyncs(dirname(path), () => fc.assert(property, { seed: 1, numRuns }));
    expect(outcomes.size).toBe(2);
  });

  test.each([
    ["sparse VMDK", READ_ONLY["sparse VMDK"]],
    ["a stream VMDK with a footer", READ_ONLY["stream VMDK"], moveDirectoryToFooter],
    ["a VMDK descriptor", READ_ONLY["split sparse VMDK"]],
    ["a VMDK snapshot", READ_ONLY["a VMDK snapshot"]],
    ["VDI", READ_ONLY["dynamic VDI"]],
    ["VHD", READ_ONLY["dynamic VHD"]],
    ["a VHDX log", CONTAINERS["dynamic VHDX"], (path) => patch(path, moveTablesToLog)],
  ])("%s gives a clear error, or a disk that can be read", (_, commands, prepare = () => undefined) => {
    const path = containerOf(guest, commands);
    prepare(path);
    const sound = readFileSync(path);
    const format = path.split(".").at(-1);
    const bytes = Buffer.from(sound);
    const harmed = format === "vhdx" ? logIn(bytes) : bytes;
    const fields = fieldsIn(harmed);
    const outcomes = new Set();
    const lost = fc.oneof({ arbitrary: fc.constant(0), weight: 4 }, fc.noBias(fc.nat(sound.length)));
    const property = fc.property(fc.array(harm, { minLength: 1, maxLength: 3 }), lost, (harms, length) => {
      sound.copy(bytes);
      for (const each of harms) inflict(harmed, fields, each);
      if (format === "vhdx") resealLog(harmed);
      if (format === "vhd") resealVhd(bytes);
      writeFileSync(path, bytes.subarray(0, bytes.length - length));
      outcomes.add(exercise(path, format, false));
    });
    fc.assert(property, { seed: 1, numRuns: RUNS / 2 });
    expect(outcomes.size).toBe(2);
  });
});
