// Makes one executable that needs no Node, from the built commands and the Node that runs this script. It is each
// command by the name that it is called under, and NAME under any other.
// Usage: node scripts/executable.js [NAME [OUTPUT]]
import { execFileSync, spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import postject from "postject";
import { BUNDLE_OPTIONS } from "./inlined.js";
import { usableCache } from "./launcher.js";

/** The mark in Node's binary that says whether an application has been put in. */
const FUSE = "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2";

const root = fileURLToPath(new URL("..", import.meta.url));
const COMMANDS = Object.keys(JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8")).bin);
const [name = "e2mend", output = join(root, "dist", name)] = process.argv.slice(2);

/** @param {string} message */
function stop(message) {
  console.error(message);
  process.exit(1);
}

/**
 * @param {string} entry
 * @param {string} folder
 */
async function bundle(entry, folder) {
  const outfile = join(folder, `${entry}.cjs`);
  await build({
    ...BUNDLE_OPTIONS,
    entryPoints: [join(root, "src/cli/multi-call", `${entry}.ts`)],
    outfile,
    format: "cjs",
    // An asset's first line is commented out when it is run.
    banner: { js: '// e2mend\n"use strict";' },
    define: { "import.meta.url": "__filename" },
    minifyWhitespace: true,
    minifySyntax: true,
    supported: { "dynamic-import": false },
  });
  return outfile;
}

/**
 * The commands' bundles as npm installs them, and the code cache of the one that has a launcher.
 * @param {string} folder
 */
function builtAssets(folder) {
  return COMMANDS.flatMap((command) => {
    const core = join(root, "dist", `${command}-core`);
    const bundle = fs.existsSync(`${core}.cjs`) ? `${core}.cjs` : join(root, "dist", `${command}.cjs`);
    const assets = [[`${command}.cjs`, bundle]];
    const cache = fs.existsSync(`${core}.cache`) ? usableCache(`${core}.cache`) : undefined;
    if (!cache) return assets;
    const path = join(folder, `${command}.cache`);
    fs.writeFileSync(path, cache);
    return [...assets, [`${command}.cache`, path]];
  });
}

/** @param {string} folder */
async function makeBlob(folder) {
  const [config, blob, choice] = ["config.json", "blob", "default"].map((file) => join(folder, file));
  const main = await bundle("main", folder);
  const rollBack = await bundle("roll-back", folder);
  const parts = fs.readdirSync(join(root, "dist/parts")).map((file) => [file, join(root, "dist/parts", file)]);
  const assets = {
    ...Object.fromEntries([...builtAssets(folder), ...parts]),
    "roll-back.cjs": rollBack,
    default: choice,
  };
  fs.writeFileSync(choice, name);
  fs.writeFileSync(config, JSON.stringify({ main, output: blob, assets, disableExperimentalSEAWarning: true }));
  execFileSync(process.execPath, ["--experimental-sea-config", config], { stdio: "pipe" });
  return fs.readFileSync(blob);
}

/**
 * Without its symbols, if there is a tool for that. It must come first: strip ruins a file that holds an application.
 * @param {string} path
 */
function copyNode(path) {
  const words = ["--remove-section=.comment", "--remove-section=.gnu.build.attributes", "-o", path, process.execPath];
  if (process.platform !== "linux" || spawnSync("strip", words).status !== 0) fs.copyFileSync(process.execPath, path);
  fs.chmodSync(path, 0o755);
}

if (!COMMANDS.includes(name)) stop(`There is no command ${name}; there are ${COMMANDS.join(", ")}.`);
if (!fs.readFileSync(process.execPath).includes(FUSE))
  stop(`${process.execPath} cannot hold an application; run this with a Node build from the Node.js project.`);
const unbuilt = COMMANDS.filter((command) => !fs.existsSync(join(root, "dist", `${command}.cjs`)));
if (unbuilt.length > 0)
  execFileSync(process.execPath, ["scripts/build.js", ...unbuilt], { cwd: root, stdio: "inherit" });

const folder = fs.mkdtempSync(join(dirname(resolve(output)), ".executable-"));
try {
  const executable = join(folder, name);
  copyNode(executable);
  await postject.inject(executable, "NODE_SEA_BLOB", await makeBlob(folder), {
    sentinelFuse: FUSE,
    machoSegmentName: "NODE_SEA",
  });
  fs.renameSync(executable, output);
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
console.log(output);
