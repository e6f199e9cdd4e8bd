/**
 * A check that takes the lane, and uses tallies again after a repair or for salvage, finds and does all that one does
 * which reads everything anew in each round. SHORTCUTS lists other differential images to try, as in `1-5000`.
 */
import { describe, expect, it, vi } from "vitest";
import { InodeTableScan } from "../../src/check/pass1/table-scan.js";
import { baseImage, LAYOUTS } from "../differential/base-images.js";
import { namesIn, sampleOf } from "../differential/samples.js";
import { afterSteps } from "../differential/situations.js";
import { checkImage } from "../support/check.js";
import { hasE2fsprogs } from "../support/e2fsprogs.js";

const names = namesIn(process.env.SHORTCUTS ?? "1-80");
const buffers = [new Map(), new Map()];

async function observe(damaged, options, side) {
  if (!buffers[side].has(damaged.length)) buffers[side].set(damaged.length, Buffer.alloc(damaged.length));
  const bytes = buffers[side].get(damaged.length);
  damaged.copy(bytes);
  return {
    outcome: await checkImage(bytes, "yes", { ...options, isReproducible: true, takesShortcuts: side === 0 }),
    bytes,
  };
}

describe.skipIf(!hasE2fsprogs)("shortcuts", () => {
  it(`change nothing in the repair of ${names.length} damaged images`, { timeout: names.length * 5000 }, async () => {
    for (const name of names) {
      const { damaged, options, story } = sampleOf(name);
      for (const salvage of [false, true]) {
        const [quick, full] = [
          await observe(damaged, { ...options, salvage }, 0),
          await observe(damaged, { ...options, salvage }, 1),
        ];
        expect(quick.outcome, `${name} ${story}`).toEqual(full.outcome);
        expect(quick.bytes.equals(full.bytes), `${name} ${story}`).toBe(true);
      }
    }
  });

  it("leave the round that checks a repair only the piece that it changed", async () => {
    const damaged = afterSteps(baseImage(LAYOUTS[5]), "sif many/file-4 block[0] 9999999");
    const spy = vi.spyOn(InodeTableScan.prototype, "check");
    const { notices } = await checkImage(damaged, "yes");
    const firsts = spy.mock.calls.map(([{ first }]) => first);
    spy.mockRestore();
    expect(notices).toContain("Checking the repairs.");
    // The damaged piece is given up, checked in its turn, and checked again after the repair.
    expect([...new Set(firsts)].map((first) => firsts.filter((each) => each === first).length).sort()).toEqual([
      1, 1, 1, 3,
    ]);
  });
});
