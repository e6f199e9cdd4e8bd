// Bundles each command, src/cli/NAME.ts, into dist/NAME.cjs, and the library into dist/index.js with its types.
// With names as arguments, only those; the library's is "index".
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "./inlined.js";
import { addLauncher } from "./launcher.js";
import { formatNotices, NOTICES_FILE } from "./notices.js";
import { Parts } from "./parts.js";

const COMMANDS = readdirSync("src/cli").flatMap((file) => /^(e2mend.*)\.ts$/.exec(file)?.[1] ?? []);
const CREDIT = `// e2mend, under the MIT licence. ${NOTICES_FILE} has the licences of the code bundled with it.`;
const { engines } = JSON.parse(readFileSync("package.json", "utf8"));
/** npm only warns of a Node that `engines` rules out. One without this function would fail in the middle of a run. */
const REFUSE_OLD_NODE = `if (!process.getBuiltinModule) { console.error("e2mend needs Node ${engines.node}, not " + process.version); process.exit(8); }`;

/**
 * Returns the paths of the files that went into the bundle.
 * @param {string} file
 * @param {number} mode
 * @param {import("esbuild").BuildOptions} options
 */
async function bundle(file, mode, options) {
  const { outputFiles, metafile } = await build({ ...BUNDLE_OPTIONS, ...options, metafile: true, write: false });
  // A command that is running while it is rebuilt never sees half a file.
  const temporary = `dist/${file}.${process.pid}`;
  writeFileSync(temporary, outputFiles[0].contents);
  chmodSync(temporary, mode);
  renameSync(temporary, `dist/${file}`);
  return Object.keys(metafile.inputs);
}

/**
 * CommonJS, because Node starts it sooner than a module and a single executable needs it.
 * @param {string} name
 */
async function buildCommand(name) {
  const hasLauncher = name === "e2mend";
  const prelude = `"use strict"; ${REFUSE_OLD_NODE} const bundleUrl = require("node:url").pathToFileURL(__filename).href;`;
  /** @type {import("esbuild").BuildOptions} */
  const options = {
    ...BUNDLE_OPTIONS,
    format: "cjs",
    banner: { js: `#!/usr/bin/env node\n${CREDIT}\n${prelude}` },
    define: { "import.meta.url": "bundleUrl" },
    // Less to read at every start. Names stay, for traces.
    minifyWhitespace: hasLauncher,
    minifySyntax: hasLauncher,
    // Neither the launcher nor a single executable has import().
    supported: { "dynamic-import": false },
  };
  const entryPoints = [`src/cli/${name}.ts`];
  if (!hasLauncher) return bundle(`${name}.cjs`, 0o755, { ...options, entryPoints });
  const parts = new Parts(options);
  const inputs = await bundle(`${name}-core.cjs`, 0o755, {
    ...options,
    entryPoints,
    plugins: [parts.plugin, ...BUNDLE_OPTIONS.plugins],
  });
  addLauncher(name);
  parts.removeOthers();
  return inputs.concat(parts.inputs);
}

async function buildLibrary() {
  const inputs = await bundle("index.js", 0o644, {
    entryPoints: ["src/index.ts"],
    format: "esm",
    banner: { js: CREDIT },
  });
  (await import("./declarations.js")).buildDeclarations();
  return inputs;
}

mkdirSync("dist", { recursive: true });
const isWhole = process.argv.length === 2;
const names = isWhole ? [...COMMANDS, "index"] : process.argv.slice(2);
const inputs = await Promise.all(names.map((name) => (name === "index" ? buildLibrary() : buildCommand(name))));
if (isWhole) writeFileSync(`dist/${NOTICES_FILE}`, formatNotices(inputs.flat()));
