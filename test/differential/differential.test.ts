/**
 * Damaged images, with e2fsck as the judge. DIFFERENTIAL lists the seeds and situations to run, as in
 * `1-5000,situations`, and DIFFERENTIAL_KEEP names a folder for the images on which the two differ.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { ROOT } from "../support/files.js";
import { ALLOWED, BY_OUTCOME } from "./allowed.js";
import { PINNED } from "./pinned.js";
import { namesIn } from "./samples.js";
import { byKind, survey } from "./survey.js";

const chosen = process.env.DIFFERENTIAL;
const LISTS = chosen
  ? [[chosen, ""]]
  : [
      ["1-20,2113,4159,5131,5370,5654,7254,7388,7511,situations", ""],
      ["21-100", " (slow)"],
    ];

async function compareAll(names) {
  const { differing, allowed } = await survey(names, process.env.DIFFERENTIAL_KEEP);
  const explained = new Set(Object.values(allowed).flat());
  const counts = Object.entries(allowed).map(([rule, images]) => `${rule} ${images.length}`);
  if (chosen)
    console.log(
      `Of ${names.length}, ${differing.length} differ and a rule applies to ${explained.size}: ${counts.join(", ")}`,
    );
  expect(byKind(differing)).toBe("");
  for (const rule of chosen ? [] : Object.keys(BY_OUTCOME))
    expect.soft(allowed[rule]?.filter((name) => !PINNED[rule].includes(name)).join(" ") ?? "", rule).toBe("");
}

for (const [list, mark] of LISTS) {
  const names = namesIn(list);
  const title = `compares ${names.length} images with e2fsck${mark}`;
  it.skipIf(!hasE2fsprogs)(title, { timeout: names.length * 10_000 }, () => compareAll(names));
}

it("has each allowed difference explained in the README beside it", () => {
  const page = readFileSync(join(ROOT, "test/differential/README.md"), "utf8");
  expect(Object.keys({ ...ALLOWED, ...BY_OUTCOME }).filter((name) => !page.includes(`| \`${name}\``))).toEqual([]);
});
