import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import { INLINED } from "./scripts/inlined.js";

const SLOWEST = /\/(problems\/repairs|differential\/differential|library\/package|salvage\/property|power-cut)\.test/;
const NOT_SLOW = /^(?!.*\(slow\))/s;

/** A fresh clone has no record of durations, and would end with one core at work. */
class SlowestFirst extends BaseSequencer {
  async sort(files) {
    const isSlow = ({ moduleId }) => Number(SLOWEST.test(moduleId));
    return (await super.sort(files)).sort((one, other) => isSlow(other) - isSlow(one));
  }
}

export default defineConfig({
  plugins: [
    {
      name: "inlined",
      enforce: "pre",
      resolveId: (id) => (id in INLINED ? `\0${id.slice(1)}` : undefined),
      load: (id) => (id.startsWith("\0") ? INLINED[`#${id.slice(1)}`]?.() : undefined),
    },
  ],
  test: {
    include: ["test/**/*.test.ts"],
    // .ci/run runs the slow ones by their name, with -t.
    testNamePattern: process.env.E2MEND_THOROUGH ? undefined : NOT_SLOW,
    isolate: false,
    globalSetup: ["test/support/whole-run.ts"],
    setupFiles: ["test/support/each-file.ts"],
    sequence: { sequencer: SlowestFirst },
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
