import fc from "fast-check";
import { expect, it } from "vitest";
import { WrongRuns } from "../../src/check/pass5/wrong-runs.js";
import { testBit } from "../../src/util/bits.js";

const KINDS = ["one marked used", "one marked free", "many marked used", "many marked free"];

function reported(groups, bits) {
  const runs = [];
  const reportSeries = ({ problems, kinds, columns, valuesAt }) =>
    kinds.forEach((kind, index) => {
      const { block, lastBlock } = valuesAt(index);
      if (block === columns.block[index] && lastBlock === columns.lastBlock[index])
        runs.push([problems[kind], (block - 1) / 4, (lastBlock - 1) / 4]);
    });
  const words = { runProblems: KINDS, endNames: ["block", "lastBlock"], origin: 1, step: 4 };
  const finder = new WrongRuns({ reportSeries }, words);
  groups.forEach(([expected, actual], group) => finder.add(expected, actual, bits, 2 ** 33 + group * bits));
  finder.finish();
  return runs;
}

function bitByBit(groups, bits) {
  const marks = groups.flatMap(([expected, actual]) =>
    Array.from({ length: bits }, (_, bit) => `${+testBit(expected, bit)}${+testBit(actual, bit)}`),
  );
  const text = marks.map((mark) => ({ "01": "u", 10: "f" })[mark] ?? ".").join("");
  return [...text.matchAll(/u+|f+/g)].map(({ 0: run, index }) => [
    `${run.length === 1 ? "one" : "many"} marked ${run[0] === "u" ? "used" : "free"}`,
    2 ** 33 + index,
    2 ** 33 + index + run.length - 1,
  ]);
}

it("finds each run once, however many there are and whatever groups it spans", () => {
  const length = 700;
  const bitmap = fc.oneof(
    fc.uint8Array({ minLength: length, maxLength: length }),
    fc.constantFrom(0, 0x55, 0xff).map((byte) => new Uint8Array(length).fill(byte)),
  );
  const groups = fc.array(fc.tuple(bitmap, bitmap), { maxLength: 4 });
  const property = fc.property(groups, fc.integer({ min: 1, max: 8 * length }), (pairs, bits) => {
    expect(reported(pairs, bits)).toEqual(bitByBit(pairs, bits));
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});
