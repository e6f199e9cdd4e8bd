/**
 * Damaged images, with e2fsck as the judge. DIFFERENTIAL lists the seeds and situations to run, as in
 * `1-5000,situations`, and DIFFERENTIAL_KEEP names a folder for the images on which the two differ.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { ROOT } from "../support/files.js";
import { ALLOWED } from "./allowed.js";
import { OPEN } from "./open.js";
import { namesIn } from "./samples.js";
import { byKind, survey } from "./survey.js";

const chosen = process.env.DIFFERENTIAL;
const names = namesIn(chosen ?? "1-100,situations");

it.skipIf(!hasE2fsprogs)(
  `compares ${names.length} images with e2fsck`,
  { timeout: names.length * 10_000 },
  async () => {
    const { differing, allowed } = await survey(names, process.env.DIFFERENTIAL_KEEP);
    if (chosen) console.log(`${differing.length} of ${names.length} differ. Allowed:`, allowed);
    const unknown = differing.filter(({ name, kind }) => chosen || !OPEN[kind]?.includes(name));
    expect(byKind(unknown)).toBe("");
  },
);

it("has each allowed difference explained in the manual", () => {
  const page = readFileSync(join(ROOT, "docs/compatibility.md"), "utf8");
  expect(Object.keys(ALLOWED).filter((name) => !page.includes(`| \`${name}\``))).toEqual([]);
});
