// The tests that a mutant has to get past: the quick ones, which run the source in their own process.
import { defineConfig } from "vitest/config";
import usual from "../../vitest.config.js";

const NO_JUDGE = "\0no-judge";

/** Starting e2fsck takes longer than a check, so the problem and journal tests go without their second judge. */
const withoutJudge = {
  name: "without-judge",
  enforce: "pre",
  resolveId: (id, importer) =>
    id.endsWith("/e2fsprogs.js") && /test\/(problems|journal)\//.test(importer) ? NO_JUDGE : undefined,
  load: (id) => (id === NO_JUDGE ? "export const hasE2fsprogs = false;" : undefined),
};

export default defineConfig({
  plugins: [...usual.plugins, withoutJudge],
  test: {
    ...usual.test,
    include: JSON.parse(process.env.MUTATION_AREA).files,
    isolate: true,
    setupFiles: [...usual.test.setupFiles, "test/mutation/choose-tests.js"],
  },
});
