// Bundles each command, src/cli/NAME.ts, into dist/NAME.cjs. With names as arguments, only those.
import { chmodSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "./inlined.js";

const COMMANDS = readdirSync("src/cli").flatMap((file) => /^(e2mend.*)\.ts$/.exec(file)?.[1] ?? []);

/** CommonJS, because Node starts it sooner than a module and a single executable needs it. */
async function buildCommand(name) {
  const { outputFiles } = await build({
    ...BUNDLE_OPTIONS,
    entryPoints: [`src/cli/${name}.ts`],
    format: "cjs",
    banner: {
      js: '#!/usr/bin/env node\n"use strict"; const bundleUrl = require("node:url").pathToFileURL(__filename).href;',
    },
    define: { "import.meta.url": "bundleUrl" },
    write: false,
  });
  // A command that is running while it is rebuilt never sees half a file.
  const temporary = `dist/${name}.${process.pid}`;
  writeFileSync(temporary, outputFiles[0].contents);
  chmodSync(temporary, 0o755);
  renameSync(temporary, `dist/${name}.cjs`);
}

mkdirSync("dist", { recursive: true });
const names = process.argv.length > 2 ? process.argv.slice(2) : COMMANDS;
await Promise.all(names.map(buildCommand));
