/**
 * SALVAGE_SEEDS=1-500 chooses the file systems, each of which meets two accidents and a mistake. SALVAGE_KEEP=FOLDER keeps what
 * fails, and SALVAGE_CHECKER=dist/index.js judges another build. `npm run test:salvage` runs many seeds faster.
 */
import { expect, it } from "vitest";
import { canMount } from "../journal/linux.js";
import { seedsIn } from "./property/seeds.js";
import { trySeed } from "./property/trial.js";

/** A seed chooses its layout. Here the lives follow one another, and each waits a second or two for the clock. */
const seeds = seedsIn(process.env.SALVAGE_SEEDS ?? "1,3,5,8-10,12,13,15,17");

it.skipIf(!canMount("-t ext4")).each(seeds)("salvage keeps its promises on file system %i", async (seed) => {
  for (const { name, layout, story, files, otherFiles, faults } of await trySeed(seed)) {
    expect(files ?? otherFiles).toBeGreaterThan(0);
    expect.soft(faults, [name, layout, ...story].join("; ")).toEqual([]);
  }
});
