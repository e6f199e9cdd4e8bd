// Makes dist/NAME, one executable that needs no Node, from the built command and the Node that runs this script.
// Usage: node scripts/executable.js [NAME [OUTPUT]]
import { execFileSync } from "node:child_process";
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import postject from "postject";

/** The mark in Node's binary that says whether an application has been put in. */
const FUSE = "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2";

const root = fileURLToPath(new URL("..", import.meta.url));
const [name = "e2mend", output = join(root, "dist", name)] = process.argv.slice(2);

/** @param {string} folder */
function makeBlob(folder) {
  const bundle = [`${name}-core.cjs`, `${name}.cjs`].map((file) => join(root, "dist", file)).find(existsSync);
  const [config, blob] = [join(folder, "config.json"), join(folder, "blob")];
  // The source goes in as an asset too, for the thread on which a run that asks questions checks.
  const assets = { [`${name}.cjs`]: bundle };
  writeFileSync(
    config,
    JSON.stringify({ main: bundle, output: blob, assets, useCodeCache: true, disableExperimentalSEAWarning: true }),
  );
  execFileSync(process.execPath, ["--experimental-sea-config", config], { stdio: "pipe" });
  return readFileSync(blob);
}

if (!readFileSync(process.execPath).includes(FUSE)) {
  console.error(`${process.execPath} cannot hold an application; run this with a Node build from the Node.js project.`);
  process.exit(1);
}
if (!existsSync(join(root, "dist", `${name}.cjs`)))
  execFileSync(process.execPath, ["scripts/build.js", name], { cwd: root, stdio: "inherit" });

const folder = mkdtempSync(join(dirname(resolve(output)), ".executable-"));
try {
  const executable = join(folder, name);
  copyFileSync(process.execPath, executable);
  chmodSync(executable, 0o755);
  await postject.inject(executable, "NODE_SEA_BLOB", makeBlob(folder), {
    sentinelFuse: FUSE,
    machoSegmentName: "NODE_SEA",
  });
  renameSync(executable, output);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
console.log(output);
