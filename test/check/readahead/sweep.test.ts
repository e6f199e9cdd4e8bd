import fc from "fast-check";
import { expect, it } from "vitest";
import { REQUEST_BYTES, Sweep } from "../../../src/check/readahead/sweep.js";

const stop = (offset, length = 10, more = {}) => ({ descriptor: 3, offset, length, isForLater: false, ...more });

function sweepOver(...stops) {
  const sweep = new Sweep(20);
  for (const each of stops) sweep.add(each);
  return sweep;
}

function take(sweep, count = Infinity) {
  const reads = [];
  for (let read; reads.length < count && (read = sweep.takeRead());) reads.push([read.offset, read.length]);
  return reads.join(" ");
}

it("sorts, and merges what overlaps or lies close in the same file", () => {
  const stops = [stop(200), stop(130), stop(100), stop(105, 2), stop(161), stop(211, 10, { descriptor: 4 })];
  expect(take(sweepOver(...stops))).toBe("100,40 161,10 200,10 211,10");
});

it("leaves what is behind for the next sweep, which does not wait for what is for later", () => {
  const later = { isForLater: true };
  const sweep = sweepOver(stop(200), stop(300, 10, later), stop(400), stop(500, 10, later));
  expect(take(sweep, 1)).toBe("200,10");
  sweep.add(stop(100));
  expect(take(sweep)).toBe("300,10 400,10 100,10 500,10");
});

it("covers each stop once, with reads that fit their buffer", () => {
  const stops = fc.array(fc.tuple(fc.nat(4 * REQUEST_BYTES), fc.integer({ min: 1, max: REQUEST_BYTES }), fc.boolean()));
  fc.assert(
    fc.property(stops, (given) => {
      const sweep = sweepOver();
      const reads = [];
      given.forEach(([offset, length, isForLater], index) => {
        sweep.add(stop(offset, length, { isForLater }));
        if (index % 3 === 2) reads.push(sweep.takeRead());
      });
      while (sweep.size > 0) reads.push(sweep.takeRead());
      expect(reads.flatMap((read) => read.stops)).toHaveLength(given.length);
      for (const { offset, length, stops: covered } of reads) {
        expect(length).toBeLessThanOrEqual(REQUEST_BYTES + 20);
        expect(covered.filter((each) => each.offset < offset || each.offset + each.length > offset + length)).toEqual(
          [],
        );
      }
    }),
  );
});
