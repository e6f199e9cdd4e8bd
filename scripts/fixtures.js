// Rebuilds NAME.img.gz beside each NAME.recipe: those given as arguments, or else all in images/.
import { execFileSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { buildRecipe, readRecipe, ROOT } from "./recipe.js";

const folder = join(ROOT, "images");
const all = readdirSync(folder).flatMap((name) => (name.endsWith(".recipe") ? join(folder, name) : []));

execFileSync(process.execPath, ["scripts/build.js", "e2mend-mkfs", "e2mend-debug"], { cwd: ROOT, stdio: "inherit" });
for (const path of process.argv.length > 2 ? process.argv.slice(2) : all) {
  try {
    const image = buildRecipe(readRecipe(path));
    writeFileSync(`${path.replace(/\.recipe$/, "")}.img.gz`, gzipSync(image, { level: 9 }));
  } catch (error) {
    console.error(`${path}: ${error instanceof Error ? error.message : error}`);
    process.exitCode = 1;
  }
}
