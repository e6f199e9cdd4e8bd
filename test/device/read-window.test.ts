import { expect, it } from "vitest";
import { MemoryDevice } from "../../src/device/memory-device.js";
import { ReadError } from "../../src/device/device.js";
import { PendingWrites } from "../../src/device/pending-writes.js";
import { ReadWindow } from "../../src/device/read-window.js";

const numbered = () => Uint8Array.from({ length: 1 << 18 }, (_, at) => at >> 8);

function readsThrough(badAt = -1) {
  const [bytes, lengths] = [numbered(), []];
  const read = (target, position) => {
    lengths.push(target.length);
    if (badAt >= position && badAt < position + target.length) throw new ReadError("bad");
    target.set(bytes.subarray(position, position + target.length));
  };
  const window = new ReadWindow({ size: bytes.length, read });
  const firstOf = (record) => {
    const target = new Uint8Array(256);
    window.read(target, record * 256);
    return target[0];
  };
  return { firstOf, lengths };
}

it("reads a stretch once its second record is asked for", () => {
  const { firstOf, lengths } = readsThrough();
  expect([0, 1, 2, 255, 600].map(firstOf)).toEqual([0, 1, 2, 255, 600 % 256]);
  expect(lengths).toEqual([256, 65536, 256]);
});

it("gives the sound records beside a bad one, and asks a failing disk for no more stretches", () => {
  const { firstOf, lengths } = readsThrough(5 * 256);
  expect([0, 1, 2, 256, 257].map(firstOf)).toEqual([0, 1, 2, 0, 1]);
  expect(lengths.filter((length) => length > 256)).toHaveLength(1);
  expect(() => firstOf(5)).toThrow(ReadError);
});

it("does not hide a commit from later reads and writes", () => {
  const bytes = numbered();
  const pending = new PendingWrites(new MemoryDevice(bytes));
  for (const [round, value] of [201, 202].entries()) {
    pending.write(new Uint8Array(1 << 17).fill(value), 1 << 17);
    for (const page of [0, 1, 2]) pending.write(Uint8Array.of(value), page * 1024 + round);
    pending.commit();
  }
  expect([0, 1024, 2048].map((at) => [...bytes.subarray(at, at + 2)])).toEqual(Array(3).fill([201, 202]));
});
