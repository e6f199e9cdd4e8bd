// Compiles src/lane/ to WebAssembly. That takes seconds, so the result is kept under the hash of what made it.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const FLAGS = ["--runtime", "stub", "--enable", "simd", "--importMemory", "--noExportMemory", "--noAssert", "-O3"];
/** Small functions are inlined wherever they are called, as V8 does not do that for WebAssembly. */
const MAX_INLINED_SIZE = 80;

async function compile() {
  const { default: compiler } = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  let code = new Uint8Array(0);
  const { error, stderr } = await compiler.main(["src/lane/index.ts", "--baseDir", ROOT, "-o", "lane.wasm", ...FLAGS], {
    writeFile: (_, contents) => void (code = new Uint8Array(/** @type {Uint8Array} */ (contents))),
  });
  if (error) throw new Error(`the lane does not compile:\n${stderr.toString()}`);
  const module = binaryen.readBinary(code);
  const { SIMD128, NontrappingFPToInt, SignExt, MutableGlobals } = binaryen.Features;
  module.setFeatures(SIMD128 | NontrappingFPToInt | SignExt | MutableGlobals);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(MAX_INLINED_SIZE);
  module.optimize();
  return module.emitBinary();
}

export async function laneModule() {
  const sources = readdirSync(join(ROOT, "src/lane")).map((name) => join("src/lane", name));
  const hash = createHash("sha256");
  for (const file of [...sources.sort(), "scripts/lane.js", "node_modules/assemblyscript/package.json"])
    hash.update(readFileSync(join(ROOT, file)));
  const folder = join(ROOT, "node_modules/.cache/e2mend");
  const path = join(folder, `lane-${hash.digest("hex").slice(0, 16)}.wasm`);
  if (!existsSync(path)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(`${path}.${process.pid}`, await compile());
    renameSync(`${path}.${process.pid}`, path);
  }
  return `export const LANE_MODULE = "${readFileSync(path, "base64")}";`;
}
