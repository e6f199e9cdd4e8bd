/** Names that are not UTF-8 are folded as Linux folds them. debugfs has the same tables and habits. */
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { foldName } from "../../src/format/directory/casefold.js";
import { HashVersion, NameHasher } from "../../src/format/directory/name-hash.js";
import { run } from "../support/commands.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";

const latin1 = (text) => Buffer.from(text, "latin1");
const PIECES = [
  ...["A", "z", "É", "ß", "İ", "한", "ᾼ", "\u0301", "\u0323", "\u0327", "\u0345", "\u00ad", "\u{1fae8}"].map((text) =>
    Buffer.from(text),
  ),
  ...["\x80", "\xb0", "\xbf", "\xc0", "\xc3", "\xe9", "\xff", "\xed\xa0\x80"].map(latin1),
];

describe("folding", () => {
  it.each([
    ["Temp 21\xb0C", "temp 21\xb0c"],
    ["A\x80\xbfB", "a\x80\xbfb"],
    ["\xb0C", "\xb0C"],
    ["Caf\xe9 A", "Caf\xe9 A"],
  ])("takes %j to %j", (name, folded) => expect(Buffer.from(foldName(latin1(name)))).toEqual(latin1(folded)));

  it.skipIf(!hasE2fsprogs)("gives debugfs's hash for any mix of characters and stray bytes", () => {
    const name = fc
      .array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 7 })
      .map((pieces) => Buffer.concat(pieces));
    const names = fc.sample(name, { seed: 5, numRuns: 4000 });
    const input = Buffer.concat(
      names.flatMap((each) => [latin1("dx_hash -c -e utf8 -h half_md4 "), each, latin1("\n")]),
    );
    const { stdout } = run("debugfs", ["-f", "-"], { input });
    const theirs = stdout
      .split("debugfs: dx_hash")
      .slice(1)
      .map((answer) => / is (0x[\da-f]+) \(minor/.exec(answer)?.[1]);
    const hasher = new NameHasher(new Uint8Array(16), false);
    expect(theirs).toHaveLength(names.length);
    // Where debugfs refuses a name, Linux takes its bytes as they are.
    const agrees = (each, hash) =>
      hash ? hasher.hash(HashVersion.halfMd4, foldName(each)) === Number(hash) : foldName(each) === each;
    const differing = names.filter((each, index) => !agrees(each, theirs[index]));
    expect(differing.map((each) => each.toString("hex")).slice(0, 8)).toEqual([]);
  });
});
