// Rebuilds images/NAME.img.gz from each images/NAME.recipe.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";

const UUID = "0e2e0e2e-0000-4000-8000-000000000001";
const env = { ...process.env, E2FSPROGS_FAKE_TIME: "1700000000" };
const folder = mkdtempSync(join(tmpdir(), "e2mend-fixtures-"));

for (const recipe of readdirSync("images").filter((name) => name.endsWith(".recipe"))) {
  const lines = readFileSync(join("images", recipe), "utf8").split("\n");
  const options = lines
    .find((line) => line.startsWith("mkfs "))
    .split(" ")
    .slice(1);
  const image = join(folder, recipe);
  execFileSync(
    "mke2fs",
    ["-q", "-U", UUID, "-E", `hash_seed=${UUID}`, ...options.slice(0, -1), image, options.at(-1)],
    { env },
  );
  const input = lines.filter((line) => !/^(mkfs |expect |#)/.test(line)).join("\n");
  execFileSync("debugfs", ["-w", "-f", "-", image], { env, input, cwd: "images/files" });
  writeFileSync(join("images", recipe.replace(".recipe", ".img.gz")), gzipSync(readFileSync(image), { level: 9 }));
}
rmSync(folder, { recursive: true });
