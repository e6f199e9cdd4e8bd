import { expect, it } from "vitest";
import { differences } from "../../src/device/change.js";
import { PAGE_SIZE } from "../../src/device/overlay.js";

it("joins changed pages over gaps of up to three, in every pattern of eleven pages", () => {
  const count = 11;
  const before = new Uint8Array(count * PAGE_SIZE);
  for (let pattern = 0; pattern < 1 << count; pattern++) {
    const marks = pattern.toString(2).padStart(count, "0");
    const after = before.slice();
    for (let page = 0; page < count; page++) after[page * PAGE_SIZE + 77] = Number(marks[page]);
    const parts = differences({ position: 0, before, after });
    expect(parts.map((part) => [part.position / PAGE_SIZE, part.after.length / PAGE_SIZE])).toEqual(
      [...marks.matchAll(/1(0{0,3}1)*/g)].map((match) => [match.index, match[0].length]),
    );
  }
});
