// Packs e2mend, installs it in a new project, and uses it on other releases of Node: node test/nodes/run.js [VERSION...]
// By default those are the start of each range in `engines`, and the newest. None should be the one that built it.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fetchNode } from "../../scripts/other-node.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const oldest = manifest.engines.node.match(/\d+\.\d+(?=\.)/g);
const versions = process.argv.length > 2 ? process.argv.slice(2) : [...oldest, "latest"];
const folder = mkdtempSync(join(tmpdir(), "e2mend-nodes-"));
const project = join(folder, "project");
const npm = (words, cwd) => execFileSync("npm", ["--silent", ...words], { cwd, encoding: "utf8" }).trim();

/** From a copy without scripts, as npm would build it again. */
function pack() {
  const copy = join(folder, "package");
  for (const name of new Set(manifest.files.map((path) => path.split("/")[0])))
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  return join(copy, npm(["pack"], copy));
}

try {
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), "{}");
  npm(["install", "--offline", "--no-audit", "--no-fund", pack()], project);
  cpSync(join(ROOT, "images"), join(project, "images"), { recursive: true });
  cpSync(join(ROOT, "test/nodes/use.js"), join(project, "use.mjs"));
  for (const version of versions) {
    const { node, env } = fetchNode(version, join(folder, `node-${version}`));
    if (spawnSync(node, ["use.mjs"], { cwd: project, env, stdio: "inherit" }).status !== 0) process.exitCode = 1;
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
