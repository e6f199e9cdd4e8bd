// Finds or makes the benchmark's images. `NAME+CHANGE` is an image of images.ts after one of the changes here.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { BUNDLE_OPTIONS } from "../../scripts/inlined.js";

async function make(name, path) {
  const outfile = resolve("dist/bench-images.js");
  await build({
    ...BUNDLE_OPTIONS,
    entryPoints: ["test/bench/images.ts"],
    format: "esm",
    packages: "external",
    outfile,
  });
  const { IMAGES } = await import(pathToFileURL(outfile));
  rmSync(outfile);
  await IMAGES[name](path);
}

const debug =
  (...commands) =>
  (path) =>
    execFileSync("debugfs", ["-w", "-f", "-", path], { input: commands.join("\n"), stdio: "pipe" });

const CHANGES = {
  faults: debug("sif <20> blocks 77", "clri <5000>", "sif <900000> links_count 5"),
  rootless: debug("clri <2>"),
  holed: debug("zap_block -f all 7", "zap_block -f all 70"),
  overwritten: (path) =>
    writeFileSync(path, createHash("shake128", { outputLength: 16 << 20 }).digest(), { flag: "r+" }),
};

export async function obtain(folder, name) {
  const [base, change] = name.split("+");
  const path = join(folder, `${name}.${change === "qcow2" ? "qcow2" : "img"}`);
  const part = `${path}.part`;
  if (existsSync(path)) return path;
  // Some versions of cp would read all the holes of 8 TiB.
  if (!change || base === "empty-8t") await make(base, part);
  else if (change === "qcow2")
    execFileSync("qemu-img", ["convert", "-f", "raw", "-O", "qcow2", await obtain(folder, base), part]);
  else execFileSync("cp", ["--sparse=always", await obtain(folder, base), part]);
  CHANGES[change]?.(part);
  renameSync(part, path);
  return path;
}
