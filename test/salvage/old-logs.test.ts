/** Telling a journal's copies from the blocks themselves, where a format has overwritten some of the log's headers. */
import { describe, expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { RangeList } from "../../src/device/range-list.js";
import { OldLogs } from "../../src/salvage/unformat/logs.js";

const BLOCK = 4096;
const LAST_INODE = BLOCK - 256;

/** A letter for each block: `w`ritten, `i`nodes, other `m`etadata, a `d`escriptor, a `c`ommit, or `.` for zeros. */
function scene(picture) {
  const bytes = new Uint8Array(picture.length * BLOCK);
  const placesOf = (letters) =>
    [...picture].flatMap((letter, block) => (letters.includes(letter) ? block * BLOCK : []));
  for (const place of placesOf("imdc")) bytes.fill(1, place, place + BLOCK);
  const written = new RangeList(placesOf("w").map((offset) => ({ offset, length: BLOCK })));
  const signs = { headers: placesOf("dc"), descriptors: new Set(placesOf("d")), starts: [] };
  return { logs: new OldLogs(new MemoryDevice(bytes), written, signs), inodes: placesOf("i") };
}

describe("inodes may be a journal's copies", () => {
  it.each([
    ["..iii.........", false],
    ["wwiww.........", false],
    ["wwiw....dmc...", false],
    ["wwiiiwwwwwwwwwwww.", false],
    ["wwiwwwwwwwwwwww.", true],
    ["wwmiiwwwwwwwwwwww.", true],
    ["wwiimwwwwwwwwwwww.", true],
    ["..diic........", true],
    ["wwiimc........", true],
  ])("in %s: %s", (picture, expected) => {
    const { logs, inodes } = scene(picture);
    expect(logs.mayHold(inodes[0], inodes.at(-1) + LAST_INODE, () => false)).toBe(expected);
  });
});

it.each([
  ["mm.dmmc.mm", [3, 6]],
  ["mm.mmmc.mm", [3, 6]],
  ["mm.dmmwwmm", [3, 6]],
])("the copies of %s lie in the blocks %j", (picture, [first, end]) => {
  expect(scene(picture).logs.spans()).toEqual([{ offset: first * BLOCK, length: (end - first) * BLOCK }]);
});
