import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { buildRecipe, readRecipe } from "../../scripts/recipe.js";
import { checkImage } from "../support/check.js";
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
  const recipe = readRecipe(join(ROOT, "images", `${name}.recipe`));

  it("gives the codes that it expects, and so does the stored image", async () => {
    expect(await codesOf(buildRecipe(recipe))).toEqual(sorted(recipe.codes));
    expect(await codesOf(fixtureBytes(name))).toEqual(sorted(recipe.codes));
  });

  it.skipIf(!hasE2fsprogs)("is damaged for e2fsck exactly if it expects a code", () => {
    expect(e2fsck(["-fn", fixtureFile(name)]).status).toSatisfy(
      (status) => (status & 4) > 0 === recipe.codes.length > 0,
    );
  });
});

it("has a recipe for every image", () => {
  expect(namesOf(".img.gz").sort()).toEqual(namesOf(".recipe").sort());
});

it("builds the same bytes each time", () => {
  const recipe = readRecipe(join(ROOT, "images/damaged.recipe"));
  expect(buildRecipe(recipe).equals(buildRecipe(recipe))).toBe(true);
});

it.each([
  ["mkdir a", /needs a line 'mkfs/],
  ["mkfs 1M\nexpect 40003", /not a problem code/],
  ["mkfs 1M\r\nrm missing\r\n", /rm: missing: no such file/],
])("refuses the recipe %j", (text, message) => {
  expect(() => buildRecipe(readRecipe(scratchFile("wrong.recipe", text)))).toThrow(message);
});
