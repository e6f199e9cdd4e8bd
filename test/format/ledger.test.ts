import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { viewOf } from "../../src/util/bytes.js";
import { accelerate } from "../../src/util/lane.js";
import { encodeLedger, SECTOR_SIZE, sectorChecksum, visitLedger } from "../../src/undo/format.js";

it("has the same checksums with WebAssembly as without", () => {
  const writes = [1, 2, 128, 129, 1000].map((sectors) => ({
    position: sectors * 2 ** 30,
    after: createHash("shake128", { outputLength: sectors * SECTOR_SIZE }).digest(),
  }));
  const plain = encodeLedger(writes);
  accelerate();
  expect(encodeLedger(writes)).toEqual(plain);
  const found = [];
  visitLedger(plain, (position, checksum) => found.push([position, checksum]));
  const { position, after } = writes.at(-1);
  const last = after.length - SECTOR_SIZE;
  expect(found.at(-1)).toEqual([position + last, sectorChecksum(viewOf(after), last)]);
});
