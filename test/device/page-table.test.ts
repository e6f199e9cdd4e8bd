import fc from "fast-check";
import { expect, it } from "vitest";
import { inPieces, PageTable } from "../../src/device/page-table.js";

const range = (first, end) => Array.from({ length: end - first }, (_, index) => first + index);
const stretch = fc.tuple(fc.nat(200), fc.nat(80));
const pagesOf = (runs) => runs.flatMap(({ first, count }) => range(first, first + count));

it.each([0, 2 ** 32 - 100, 2 ** 42])("treats a run of pages from %i on as it would each of them", (base) => {
  const property = fc.property(fc.array(stretch, { maxLength: 6 }), stretch, (added, [start, length]) => {
    const [table, slots] = [new PageTable(), new Map()];
    for (const [first, count] of added) {
      table.addRun(base + first, base + first + count);
      for (const page of range(base + first, base + first + count)) if (!slots.has(page)) slots.set(page, slots.size);
    }
    const [first, end] = [base + start, base + start + length];
    const goesOn = (page) => slots.get(page) === (slots.has(first) ? slots.get(first) + page - first : undefined);
    expect(range(first, end).map((page) => table.get(page))).toEqual(range(first, end).map((page) => slots.get(page)));
    expect(table.size).toBe(slots.size);
    expect(table.endOfRun(first, end)).toBe(range(first, end).find((page) => !goesOn(page)) ?? end);
    expect(table.covers(first, end)).toBe(range(first, end).every((page) => slots.has(page)));
    const runs = table.runs();
    expect(pagesOf(runs)).toEqual([...slots.keys()].sort((one, other) => one - other));
    expect(runs.some((run) => slots.has(run.first + run.count))).toBe(false);
    expect(pagesOf(inPieces(runs, 7))).toEqual(pagesOf(runs));
    expect(inPieces(runs, 7).every(({ count }) => count > 0 && count <= 7)).toBe(true);
  });
  fc.assert(property, { numRuns: 500, seed: 1 });
});
