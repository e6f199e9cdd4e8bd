import { describe, expect, it } from "vitest";
import { foldName } from "../../src/format/directory/casefold.js";
import { HashVersion, NameHasher } from "../../src/format/directory/name-hash.js";
import { printable } from "../../src/util/printable.js";
import { debugfs, hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureFile } from "../support/files.js";

const SEED = "0123abcd-0000-4000-8000-89ab45670001";
const seedBytes = Buffer.from(SEED.replaceAll("-", ""), "hex");

function judged(flags, names) {
  const { stdout } = debugfs(
    fixtureFile("clean"),
    names.map((name) => `dx_hash ${flags} -s ${SEED} ${name}`).join("\n"),
    [],
  );
  return [...stdout.matchAll(/ is (0x[\da-f]+)/g)].map(([, hash]) => Number(hash));
}

describe.skipIf(!hasE2fsprogs)("hashes are those of debugfs", () => {
  const names = [1, 3, 4, 15, 16, 17, 31, 32, 33, 100].map((length) => "aé€z".repeat(25).slice(0, length));

  // debugfs numbers the unsigned variants three higher.
  it.each([0, 1, 2, 3, 4, 5])("version %i", (version) => {
    const hasher = new NameHasher(seedBytes, version > 2);
    expect(names.map((name) => hasher.hash(version % 3, Buffer.from(name)))).toEqual(judged(`-h ${version}`, names));
  });

  it("with case folded", () => {
    const mixed = [
      "README",
      "Straße",
      "ẞ",
      "ÉCOLE",
      "İı",
      "ΟΔΟΣ",
      "ᾼ\u0301",
      "한글",
      "a\u0323\u0307A\u0307\u0323",
      "so\u00adft",
      "ﬃ",
      "Ꭰꭰ",
      "𐐀",
      "\u{1f9d8}",
      "a\u0345\u0301",
      "x\u0378",
    ];
    const hasher = new NameHasher(seedBytes, false);
    const ours = mixed.map((name) => hasher.hash(HashVersion.halfMd4, foldName(Buffer.from(name))));
    expect(ours).toEqual(judged("-h half_md4 -c -e utf8", mixed));
  });
});

it.each([
  ["plain é", "plain é"],
  ["a\nb\x1b[2J", "a\\x0ab\\x1b[2J"],
  ["back\\x0a", "back\\\\x0a"],
  ["\u202egnp.exe", "\\xe2\\x80\\xaegnp.exe"],
  [Buffer.from([0x61, 0xff, 0xc3, 0xa9, 0xc3]), "a\\xffé\\xc3"],
])("name %# is shown safely", (name, shown) => {
  expect(printable(Buffer.from(name))).toBe(shown);
});
