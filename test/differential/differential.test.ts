/**
 * Random damage, with e2fsck as the judge. DIFFERENTIAL_RUNS and DIFFERENTIAL_SEED choose the cases, and
 * DIFFERENTIAL_KEEP names a folder for the images on which the two differ.
 */
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { hasE2fsprogs } from "../support/e2fsprogs.js";
import { baseImage, LAYOUTS } from "./base-images.js";
import { differencesOn } from "./compare.js";
import { damage, inflict, openImage, placesIn } from "./damage.js";

const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 150);
const seed = Number(process.env.DIFFERENTIAL_SEED ?? 1);
const keep = process.env.DIFFERENTIAL_KEEP;

const cases = fc.record({
  layout: fc.noBias(fc.constantFrom(...LAYOUTS)),
  damages: fc.array(damage, { minLength: 1, maxLength: 3 }),
});

it.skipIf(!hasE2fsprogs)(`agrees with e2fsck on ${numRuns} damaged images`, { timeout: numRuns * 5000 }, async () => {
  const places = new Map();
  const failures = [];
  for (const [index, { layout, damages }] of fc.sample(cases, { seed, numRuns }).entries()) {
    const original = baseImage(layout);
    if (!places.has(layout)) places.set(layout, placesIn(original));
    const damaged = Buffer.from(original);
    const fs = openImage(damaged);
    const done = damages.map((each) => inflict(fs, places.get(layout), each));
    const differences = await differencesOn(damaged, original).catch((error) => [
      ["crash", error.stack.split("\n").slice(0, 4).join(" ")],
    ]);
    if (differences.length === 0) continue;
    failures.push(
      `${seed}-${index} [${LAYOUTS.indexOf(layout)}] ${done.join("; ")}\n${differences.map(([kind, detail]) => `    ${kind}: ${detail}\n`).join("")}`,
    );
    if (keep) writeFileSync(join(keep, `${seed}-${index}.img`), damaged);
    if (keep) appendFileSync(join(keep, "differences.txt"), failures.at(-1));
  }
  expect(failures.join("")).toBe("");
});
