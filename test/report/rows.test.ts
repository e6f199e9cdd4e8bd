import { expect, it } from "vitest";
import { formatRows } from "../../src/report/rows.js";

it("gives what joining the parts would", () => {
  const numbers = Float64Array.of(0, 9, 10, 999_999_999, 1e9, 2 ** 31 - 1, 2 ** 31, 2 ** 48);
  const others = numbers.toReversed();
  const templates = [[numbers], [" é", "(", numbers, others, "long 😀 ".repeat(9)], ["no number"]];
  for (const kind of [0, 1, 2]) {
    const kinds = Uint8Array.from(numbers, (_, row) => (row + kind) % 3);
    const rows = [...kinds].flatMap((each, row) => templates[each].map((part) => (part.buffer ? part[row] : part)));
    expect(formatRows(templates, kinds)).toBe(rows.join(""));
  }
});

it("writes every group of four digits, alone and after others", () => {
  const numbers = Float64Array.from({ length: 30_000 }, (_, row) => (row < 20_000 ? row : row * 100_010_001));
  expect(formatRows([[numbers, ","]], new Uint8Array(numbers.length))).toBe(`${numbers.join()},`);
});
