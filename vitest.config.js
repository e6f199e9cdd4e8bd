import { defineConfig } from "vitest/config";
import { foldConstants } from "./scripts/fold-constants.js";
import { INLINED } from "./scripts/inlined.js";

export default defineConfig({
  plugins: [
    {
      name: "inlined",
      enforce: "pre",
      resolveId: (id) => (id in INLINED ? `\0${id.slice(1)}` : undefined),
      load: (id) => (id.startsWith("\0") ? INLINED[`#${id.slice(1)}`]?.() : undefined),
    },
    { name: "fold-constants", enforce: "pre", transform: (text, id) => ({ code: foldConstants(id, text), map: null }) },
  ],
  test: {
    include: ["test/**/*.test.ts"],
    isolate: false,
    globalSetup: ["test/support/whole-run.ts"],
    setupFiles: ["test/support/each-file.ts"],
    maxWorkers: "100%",
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
