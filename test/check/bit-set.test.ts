import fc from "fast-check";
import { expect, it } from "vitest";
import { BitSet } from "../../src/util/bit-set.js";

const SPAN = 400;

// The ranges straddle a page boundary, once beyond 32 bits.
it.each([32768 - SPAN / 2, 2 ** 40 - SPAN / 2])("behaves as a set from %i on", (base) => {
  const step = fc.tuple(fc.boolean(), fc.nat(SPAN - 100), fc.nat(99));
  const property = fc.property(fc.array(step, { maxLength: 12 }), (steps) => {
    const [set, repeats] = [new BitSet(), new BitSet()];
    const [model, repeated] = [Array(SPAN).fill(false), Array(SPAN).fill(false)];
    for (const [adds, start, count] of steps) {
      if (adds) set.add(base + start, count, repeats);
      else set.delete(base + start, count);
      for (let bit = start; bit < start + count; bit++)
        [repeated[bit], model[bit]] = [repeated[bit] || (adds && model[bit]), adds];
    }
    const bytes = new Uint8Array(SPAN / 8);
    set.copyTo(bytes, base);
    expect(
      model.map((_, bit) => [
        set.has(base + bit),
        Boolean(bytes[bit >> 3] & (1 << (bit & 7))),
        repeats.has(base + bit),
      ]),
    ).toEqual(model.map((has, bit) => [has, has, repeated[bit]]));
    expect(set.members()).toEqual(model.flatMap((has, bit) => (has ? base + bit : [])));
    for (const isMember of [true, false])
      expect(set.find(base + 9, base + SPAN, isMember) - base).toBe([...model, isMember].indexOf(isMember, 9));
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
