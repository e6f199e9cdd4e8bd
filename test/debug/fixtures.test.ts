import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, it } from "vitest";
import { buildFixture } from "../../src/index.js";
import { checkImage } from "../support/check.js";
import { runOurs } from "../support/commands.js";
import { e2fsck, hasE2fsprogs } from "../support/e2fsprogs.js";
import { fixtureBytes, fixtureFile, ROOT, scratchFile } from "../support/files.js";

const FILES = readdirSync(join(ROOT, "images"));
const namesOf = (ending) => FILES.filter((file) => file.endsWith(ending)).map((file) => file.slice(0, -ending.length));
const sorted = (codes) => [...new Set(codes)].sort((first, second) => first - second).map((code) => code.toString(16));

/** The problems that a repair is asked about. */
async function codesOf(image) {
  const { findings } = await checkImage(image, "yes", { salvage: true });
  return sorted(findings.filter(({ action }) => action).map(({ code }) => code));
}

describe.each(namesOf(".recipe"))("the recipe %s", (name) => {
  let fixture;
  beforeAll(async () => {
    fixture = await buildFixture(join(ROOT, "images", `${name}.recipe`));
  });

  it("gives the codes that it expects, and so does the stored image", async () => {
    expect(await codesOf(fixture.image)).toEqual(sorted(fixture.expectedCodes.map(Number)));
    expect(await codesOf(fixtureBytes(name))).toEqual(sorted(fixture.expectedCodes.map(Number)));
  });

  it.skipIf(!hasE2fsprogs)("is damaged for e2fsck exactly if it expects a code", () => {
    expect(e2fsck(["-fn", fixtureFile(name)]).status).toSatisfy(
      (status) => (status & 4) > 0 === fixture.expectedCodes.length > 0,
    );
  });
});

it("has a recipe for every image", () => {
  expect(namesOf(".img.gz").sort()).toEqual(namesOf(".recipe").sort());
});

it("builds the same bytes by command and from the library, however the recipe was saved", async () => {
  const text = readFileSync(join(ROOT, "images/unattached.recipe"), "utf8");
  const recipe = scratchFile("my.recipe", Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"));
  const at = (name) => join(dirname(recipe), name);
  mkdirSync(at("files"));
  for (const name of readdirSync(join(ROOT, "images/files")))
    writeFileSync(at(`files/${name}`), readFileSync(join(ROOT, "images/files", name)), { mode: 0o400 });
  const { image } = await buildFixture(join(ROOT, "images/unattached.recipe"));
  for (const flags of [[], ["--gzip"]]) expect(runOurs("e2mend-fixture", [...flags, recipe]).status).toBe(0);
  expect(readFileSync(at("my.img")).equals(image)).toBe(true);
  expect(gunzipSync(readFileSync(at("my.img.gz"))).equals(image)).toBe(true);
});

it.each([
  ["mkdir a", /needs a line 'mkfs/],
  ["mkfs 1M\nexpect 40003", /not a problem code/],
  ["mkfs 1M\r\nrm missing\r\n", /recipe:2: rm: missing: no such file/],
  ["# One.\nmkfs -Q 1M", /recipe:2: there is no option -Q/],
  ["mkfs -t ext4", /recipe:1: .*size/],
])("refuses the recipe %j", async (text, message) => {
  await expect(buildFixture(scratchFile("wrong.recipe", text))).rejects.toThrow(message);
});
