/** SALVAGE_SEEDS=1-500 chooses the file systems, each of which meets four accidents. SALVAGE_KEEP=FOLDER keeps what fails. */
import { appendFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { seeded } from "../crash/random.js";
import { canMount } from "../journal/linux.js";
import { listFiles } from "../support/listing.js";
import { ACCIDENTS, placesOn } from "./accidents.js";
import { contentsByPath, copyFor, judge } from "./judge.js";
import { LAYOUTS, live } from "./life.js";

const ACCIDENTS_EACH = 4;
const { SALVAGE_SEEDS = `1-${LAYOUTS.length}`, SALVAGE_KEEP } = process.env;
const seeds = SALVAGE_SEEDS.split(",").flatMap((range) => {
  const [first, last = first] = range.split("-").map(Number);
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
});

function keep(name, result, sound, damaged) {
  appendFileSync(`${SALVAGE_KEEP}/results.jsonl`, `${JSON.stringify({ name, ...result })}\n`);
  if (result.faults.length === 0) return;
  writeFileSync(`${SALVAGE_KEEP}/${name}.sound`, sound);
  writeFileSync(`${SALVAGE_KEEP}/${name}.img`, damaged);
}

it.skipIf(!canMount("-t ext4")).each(seeds)("salvage does no harm on file system %i", async (seed) => {
  const random = seeded(seed);
  const { bytes, bearers } = live(LAYOUTS[seed % LAYOUTS.length], random);
  const [before, places] = [contentsByPath(listFiles(bytes)), placesOn(bytes)];
  expect(before.size).toBeGreaterThan(20);
  for (let count = 0; count < ACCIDENTS_EACH; count++) {
    const [damaged, accident] = [copyFor("damage", bytes), random.pick(Object.keys(ACCIDENTS))];
    ACCIDENTS[accident](damaged, places, random);
    const result = await judge(damaged, before, bearers);
    if (SALVAGE_KEEP) keep(`${seed}-${count}-${accident}`, result, bytes, damaged);
    expect.soft(result.faults, accident).toEqual([]);
  }
});
