// Mutation testing of a sample of the source, with Stryker, which is installed on first use.
// npm run test:mutation -- [SEED]
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const STRYKER_VERSION = "9.6.1";
const HOME = ".stryker";
/**
 * The folders, with how many of their conditions to take, and the tests that a mutant must get past. A condition makes
 * about six mutants. Other tests may yet catch one that survives these.
 */
const AREAS = [
  {
    folder: "src/check/pass2",
    count: 2,
    files: ["test/problems/{boundaries,repairs}.test.ts"],
    titles: "^(pass 2 > (?!largeDirectory)|a damaged|.entryInode)",
  },
  {
    folder: "src/journal",
    count: 3,
    files: ["test/journal/{fast-commit,replay}.test.ts"],
    titles: "made by hand|with 32 bits|v3, 64 bits",
  },
  { folder: "src/undo", count: 3, files: ["test/job/undo-{drafts,files}.test.ts"], titles: "" },
];

function conditionsIn(folder) {
  const files = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return files
    .filter((file) => file.endsWith(".ts"))
    .flatMap((file) =>
      readFileSync(file, "utf8")
        .split("\n")
        .map((text, index) => ({ text: text.trim(), range: `${file}:${index + 1}-${index + 1}` })),
    )
    .filter(({ text }) => /^if \(.*\)/.test(text));
}

/** Lines are ranked by a hash of their text, so that a sample outlasts edits elsewhere. */
function sample({ folder, count }, seed) {
  const rank = ({ text }) => createHash("sha256").update(`${seed} ${text}`).digest().readUInt32BE(0);
  return conditionsIn(folder)
    .sort((first, second) => rank(first) - rank(second))
    .slice(0, count)
    .map(({ range }) => range);
}

/** Without its peers, the runner finds the project's own vitest. */
function install() {
  mkdirSync(HOME, { recursive: true });
  writeFileSync(join(HOME, "package.json"), "{}\n");
  const packages = ["core", "vitest-runner"].map((name) => `@stryker-mutator/${name}@${STRYKER_VERSION}`);
  execFileSync("npm", ["install", "--ignore-scripts", "--legacy-peer-deps", ...packages], {
    cwd: HOME,
    stdio: "inherit",
  });
}

const stryker = join(HOME, "node_modules", "@stryker-mutator");
const config = {
  plugins: [`./${stryker}/vitest-runner/dist/src/index.js`],
  testRunner: "vitest",
  vitest: { configFile: "test/mutation/vitest.config.js", related: false },
  coverageAnalysis: "perTest",
  concurrency: 1,
  ignoreStatic: true,
  disableTypeChecks: false,
  // The wording of a message is no rule.
  mutator: { excludedMutations: ["StringLiteral"] },
  ignorePatterns: [HOME],
  tempDirName: join(HOME, "sandbox"),
  cleanTempDir: "always",
  reporters: ["progress-append-only", "clear-text"],
  clearTextReporter: { reportTests: false, logTests: false },
};

if (!existsSync(join(stryker, "vitest-runner"))) install();
for (const area of AREAS) {
  const path = join(HOME, "config.json");
  writeFileSync(path, JSON.stringify({ ...config, mutate: sample(area, process.argv[2] ?? "1") }));
  const env = { ...process.env, MUTATION_AREA: JSON.stringify(area) };
  execFileSync(process.execPath, [join(stryker, "core/bin/stryker.js"), "run", path], { stdio: "inherit", env });
}
