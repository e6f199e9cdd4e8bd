import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { shellPath, shellWord } from "../../src/util/shell-word.js";

const PIECES = [..." '\"\\$`!%-~=*?#;&()a7\n\r\t\x1b\x7f\x9b\u202eé😀", "$(true)", "%s", "\\n"];
const TEXTS = fc.sample(fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 8 }), { numRuns: 300, seed: 1 });

function readBy(shell, texts) {
  const output = execFileSync(shell, ["-c", `printf '%s\\0' ${texts.map(shellWord).join(" ")}`], { encoding: "utf8" });
  return output.split("\0").slice(0, -1);
}

describe.skipIf(process.platform === "win32")("a shell word", () => {
  it("is read back by bash", () => expect(readBy("bash", TEXTS)).toEqual(TEXTS));

  it("is read back by sh, unless it ends in a newline", () => {
    const texts = TEXTS.filter((text) => !text.endsWith("\n"));
    expect(readBy("sh", texts)).toEqual(texts);
  });

  it("is safe to print", () => expect(TEXTS.map(shellWord).join(" ")).not.toMatch(/[\p{Cc}\u202e]/u));

  it("is quoted only where it must be, and a path is never an option", () => {
    expect(["/dev/sda1", "a b", "-x.img", "x?offset=1"].map(shellPath)).toEqual([
      "/dev/sda1",
      "'a b'",
      "./-x.img",
      "'x?offset=1'",
    ]);
  });
});
