// Compiles src/lane/ to WebAssembly. That takes seconds, so the result is kept under the hash of what made it.
import { build } from "esbuild";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const SHARED = join(ROOT, "src/lane/shared.ts");
const FLAGS = ["--runtime", "stub", "--enable", "simd", "--importMemory", "--noExportMemory", "--noAssert", "-O3"];
/** Small functions are inlined wherever they are called, as V8 does not do that for WebAssembly. */
const MAX_INLINED_SIZE = 80;

/**
 * The compiler is run as a program, as its types would redefine `console` and other globals here.
 * @param {string} scratch
 */
async function compile(scratch) {
  const compiler = join(ROOT, "node_modules/assemblyscript/bin/asc.js");
  execFileSync(process.execPath, [compiler, "src/lane/index.ts", "-o", scratch, ...FLAGS], {
    cwd: ROOT,
    stdio: "pipe",
  });
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const module = binaryen.readBinary(readFileSync(scratch));
  const { SIMD128, NontrappingFPToInt, SignExt, MutableGlobals } = binaryen.Features;
  module.setFeatures(SIMD128 | NontrappingFPToInt | SignExt | MutableGlobals);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(MAX_INLINED_SIZE);
  module.optimize();
  return module.emitBinary();
}

/** Rewrites src/lane/shared.ts, if a constant that the lane shares with the rules has changed. */
async function writeSharedConstants() {
  const { outputFiles } = await build({
    entryPoints: [join(ROOT, "src/check/lane-constants.ts")],
    bundle: true,
    platform: "node",
    format: "esm",
    write: false,
    // The modules that are made at build time, the lane among them, are not needed to read a constant.
    plugins: [{ name: "stubs", setup: stubInlinedModules }],
    logLevel: "error",
  });
  const { LANE_CONSTANTS } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
  const lines = Object.entries(LANE_CONSTANTS).flatMap(([type, constants]) =>
    Object.entries(constants).map(
      ([name, value]) => `export const ${name}: ${type} = 0x${(value >>> 0).toString(16)};\n`,
    ),
  );
  const text = `// scripts/lane.js writes this file from src/check/lane-constants.ts.\n${lines.join("")}`;
  if (!existsSync(SHARED) || readFileSync(SHARED, "utf8") !== text) writeFileSync(SHARED, text);
}

/** @param {import("esbuild").PluginBuild} builder */
function stubInlinedModules(builder) {
  builder.onResolve({ filter: /^#/ }, ({ path }) => ({ path, namespace: "stub" }));
  builder.onLoad({ filter: /^#/, namespace: "stub" }, () => ({ contents: "module.exports = {};" }));
}

export async function laneModule() {
  await writeSharedConstants();
  const sources = readdirSync(join(ROOT, "src/lane")).map((name) => join("src/lane", name));
  const hash = createHash("sha256");
  for (const file of [...sources.sort(), "scripts/lane.js", "node_modules/assemblyscript/package.json"])
    hash.update(readFileSync(join(ROOT, file)));
  const folder = join(ROOT, "node_modules/.cache/e2mend");
  const path = join(folder, `lane-${hash.digest("hex").slice(0, 16)}.wasm`);
  if (!existsSync(path)) {
    mkdirSync(folder, { recursive: true });
    const scratch = `${path}.${process.pid}.wasm`;
    writeFileSync(scratch, await compile(scratch));
    renameSync(scratch, path);
  }
  return readFileSync(path, "base64");
}
