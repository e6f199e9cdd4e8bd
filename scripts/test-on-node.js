// Runs the tests on another Node, from npm's `node` package: node scripts/test-on-node.js [VERSION [VITEST ARGUMENTS]]
// It tests dist/ as it stands, so build first.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const [version = "latest", ...words] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), "e2mend-node-"));
try {
  execFileSync("npm", ["install", "--prefix", folder, "--no-audit", "--no-fund", `node@${version}`], {
    stdio: "inherit",
  });
  const bin = join(folder, "node_modules", "node", "bin");
  /** @type {import("node:child_process").CommonSpawnOptions} */
  const options = { stdio: "inherit", env: { ...process.env, PATH: bin + delimiter + process.env.PATH } };
  execFileSync(join(bin, "node"), ["--version"], options);
  process.exitCode =
    spawnSync(join(bin, "node"), ["node_modules/vitest/vitest.mjs", "run", ...words], options).status ?? 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
