// Each start pays for every byte of e2mend's bundle. So what few runs need lies beside it, in dist/parts/, and the
// single executable holds those files as assets. A check needs none of them once it has begun: it can do without threads.
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { threadSource } from "./inlined.js";

const FOLDER = "dist/parts";
/** With the one export of each that we use. */
const LIBRARIES = new Map([
  ["yargs", "default"],
  ["pino", "pino"],
]);

/**
 * Written into the bundle as source.
 * @param {string} file
 */
function readPart(file) {
  const sea = process.getBuiltinModule("node:sea");
  if (sea.isSea()) return sea.getAsset(file, "utf8");
  return process.getBuiltinModule("node:fs").readFileSync(`${__dirname}/parts/${file}`, "utf8");
}

export class Parts {
  /** The paths of the files that went into them. @type {string[]} */
  inputs = [];
  /** @type {string[]} */
  #files = [];

  /** @param {import("esbuild").BuildOptions} options as for the bundle */
  constructor(options) {
    this.options = options;
  }

  /** @type {import("esbuild").Plugin} */
  plugin = {
    name: "parts",
    setup: (builder) => {
      builder.onResolve({ filter: /^(yargs|pino|#worker-source)$/ }, ({ path }) => ({ path, namespace: "part" }));
      builder.onLoad({ filter: /./, namespace: "part" }, async ({ path }) => ({
        contents: await (LIBRARIES.has(path) ? this.#library(path) : this.#worker()),
      }));
    },
  };

  /** Call it once the new bundle is in place. */
  removeOthers() {
    for (const file of readdirSync(FOLDER))
      if (file.endsWith(".cjs") && !this.#files.includes(file)) rmSync(`${FOLDER}/${file}`);
  }

  async #worker() {
    const text = this.#store("worker", await threadSource("check/threads/worker.ts"));
    return `export function workerSource() { return ${text}; }`;
  }

  /** @param {string} name */
  async #library(name) {
    const stdin = { contents: `export { ${LIBRARIES.get(name)} as part } from "${name}";`, resolveDir: "." };
    const { outputFiles, metafile } = await build({ ...this.options, stdin, metafile: true, write: false });
    this.inputs.push(...Object.keys(metafile.inputs));
    const scope = ["require", "__filename", "__dirname"];
    return `const loaded = {};
      process.getBuiltinModule("node:vm").compileFunction(${this.#store(name, outputFiles[0].text)}, ${JSON.stringify(["module", ...scope])})(loaded, ${scope});
      const { part } = loaded.exports;
      export { part as ${LIBRARIES.get(name)} };`;
  }

  /**
   * Returns the expression that reads it. With a hash in its name, no run gets a part of another release.
   * @param {string} name
   * @param {string} text
   */
  #store(name, text) {
    const file = `${name}-${createHash("sha256").update(text).digest("hex").slice(0, 16)}.cjs`;
    mkdirSync(FOLDER, { recursive: true });
    writeFileSync(`${FOLDER}/${file}.${process.pid}`, text);
    renameSync(`${FOLDER}/${file}.${process.pid}`, `${FOLDER}/${file}`);
    this.#files.push(file);
    return `(${readPart})("${file}")`;
  }
}
