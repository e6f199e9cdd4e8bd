import { expect, it } from "vitest";
import { prepared, TextBuilder } from "../../src/report/text-builder.js";

it("gives what joining the pieces would", () => {
  const pieces = [0, 9, 10, " ", 2 ** 31 - 1, 2 ** 31, 2 ** 48, -3, "naïve 😀", "", "long ".repeat(2000), 100];
  const builder = new TextBuilder();
  for (const change of [(piece) => piece, (piece) => (typeof piece === "string" ? prepared(piece) : piece)]) {
    for (const piece of pieces) builder.add(change(piece));
    expect(builder.take()).toBe(pieces.join(""));
  }
});
