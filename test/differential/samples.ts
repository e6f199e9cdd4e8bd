/** The image that a seed or the name of a situation stands for. */
import fc from "fast-check";
import { baseImage, LAYOUTS } from "./base-images.js";
import { damage, inflict, openImage, placesIn } from "./damage.js";
import { RECIPES } from "./recipes.js";
import { afterSteps, situation } from "./situations.js";

const hasJournal = (layout) => /ext[34]/.test(layout) && !layout.includes("^has_journal");

/** What a crash leaves, as the steps of a recipe, for the damage to fall on top of. */
const STATES = {
  orphans: () =>
    "sif a/b/c/some size 3000; sif a/b/one links_count 0; sif a/b/one dtime @{a/b/c/some}; ssv last_orphan {a/b/one}; unlink a/b/one",
  journal: (layout) => (hasJournal(layout) ? "jo; jw -b 2000,2001 /dev/zero; jw -r 2001; jc" : "ssv state 0"),
};

const starts = new Map();

function startOf(layout, state) {
  const key = `${layout} ${state}`;
  if (starts.has(key)) return starts.get(key);
  const sound = baseImage(layout);
  const places = placesIn(sound);
  const bytes = state === "clean" ? sound : afterSteps(sound, STATES[state](layout));
  return starts.set(key, { bytes, places }).get(key);
}

const draws = fc.record({
  layout: fc.noBias(fc.constantFrom(...LAYOUTS)),
  state: fc.noBias(fc.constantFrom(...Array(6).fill("clean"), "orphans", "journal")),
  count: fc.noBias(fc.constantFrom(1, 1, 2, 3)),
  damages: fc.array(damage, { minLength: 3, maxLength: 3 }),
});

function seeded(seed) {
  const [{ layout, state, count, damages }] = fc.sample(draws, { seed: Math.imul(seed, 0x9e3779b1), numRuns: 1 });
  const { bytes, places } = startOf(layout, state);
  const damaged = Buffer.from(bytes);
  const fs = openImage(damaged);
  const done = damages.slice(0, count).map((each) => inflict(fs, places, each));
  const story = `layout ${LAYOUTS.indexOf(layout)}, ${state}: ${done.join("; ")}`;
  return { original: baseImage(layout), damaged, story };
}

export function sampleOf(name) {
  return /^\d+$/.test(name) ? seeded(Number(name)) : situation(name);
}

/** The names in a list such as `1-100,250,situations,short-journal`. */
export function namesIn(list) {
  return list.split(",").flatMap((item) => {
    if (item === "situations") return Object.keys(RECIPES);
    const range = /^(\d+)-(\d+)$/.exec(item)?.map(Number);
    return range ? Array.from({ length: range[2] - range[1] + 1 }, (_, index) => `${range[1] + index}`) : [item];
  });
}
