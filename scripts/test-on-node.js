// Runs the tests on another Node: node scripts/test-on-node.js [VERSION [VITEST ARGUMENTS]]
// It tests dist/ as it stands, so build first.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fetchNode } from "./other-node.js";

const [version = "latest", ...words] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), "e2mend-node-"));
try {
  const { node, env } = fetchNode(version, join(folder, "node"));
  execFileSync(node, ["--version"], { stdio: "inherit" });
  process.exitCode =
    spawnSync(node, ["node_modules/vitest/vitest.mjs", "run", ...words], { stdio: "inherit", env }).status ?? 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
