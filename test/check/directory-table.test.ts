import fc from "fast-check";
import { expect, it } from "vitest";
import { DirectoryTable } from "../../src/check/state/directory-table.js";
import { MemoryColumn } from "../../src/util/column.js";

it.each([0, 2 ** 31 - 50, 2 ** 32 - 101])(
  "finds the row of each directory from inode %i on, and of no other",
  (base) => {
    const property = fc.property(
      fc.uniqueArray(fc.integer({ min: 1, max: 100 }), { size: "max", maxLength: 90 }),
      (numbers) => {
        const inodes = numbers.map((number) => base + number).sort((one, other) => one - other);
        const table = new DirectoryTable(new MemoryColumn());
        table.addAll(Float64Array.from(inodes.flatMap((inode) => [inode, 0, 0, 1])));
        const all = Array.from({ length: 100 }, (_, index) => base + 1 + index);
        expect(all.map((inode) => table.rowOf(inode))).toEqual(all.map((inode) => inodes.indexOf(inode)));
      },
    );
    fc.assert(property, { seed: 1 });
  },
);
