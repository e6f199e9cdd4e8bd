// Reads a fixture's recipe, and follows it with e2mend-mkfs and e2mend-debug. docs/fixtures.md gives the format.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

const UUID = "0e2e0e2e-0000-4000-8000-000000000001";
/** Nothing of the machine's gets into an image. */
const ENVIRONMENT = { SOURCE_DATE_EPOCH: "1700000000", MKE2FS_CONFIG: join(ROOT, "conf/mke2fs.conf") };

/** @param {string} path */
export function readRecipe(path) {
  const lines = readFileSync(path, "utf8")
    .split("\n")
    .map((line) => line.trim());
  /** @param {string} keyword */
  const wordsAfter = (keyword) =>
    lines.map((line) => line.split(/\s+/)).flatMap(([first, ...words]) => (first === keyword ? words : []));
  const options = wordsAfter("mkfs");
  const codes = wordsAfter("expect");
  if (options.length === 0) throw new Error("a recipe needs a line 'mkfs OPTIONS SIZE'");
  const stray = codes.find((code) => !/^0x[\da-f]{6}$/i.test(code));
  if (stray) throw new Error(`'${stray}' is not a problem code such as 0x040003`);
  const commands = lines.filter((line) => !/^(mkfs\s|expect(\s|$)|#|$)/.test(line));
  return { options, codes: codes.map(Number), commands, files: join(dirname(path), "files") };
}

/**
 * @param {string} name
 * @param {string[]} words
 * @param {{ cwd: string, input?: string }} options
 */
function run(name, words, options) {
  const command = [join(ROOT, "dist", `${name}.cjs`), ...words];
  const { status, stderr } = spawnSync(process.execPath, command, { env: ENVIRONMENT, encoding: "utf8", ...options });
  if (status !== 0) throw new Error(stderr.trim());
}

/**
 * With fixed modes, since those of a checkout depend on its umask.
 * @param {string} source
 * @param {string} target
 */
function copyFiles(source, target) {
  cpSync(source, target, { recursive: true });
  for (const name of readdirSync(target, { recursive: true, encoding: "utf8" })) {
    if (statSync(join(target, name)).isFile()) chmodSync(join(target, name), 0o644);
  }
}

/**
 * The bytes of the image.
 * @param {ReturnType<typeof readRecipe>} recipe
 */
export function buildRecipe({ options, commands, files }) {
  const cwd = mkdtempSync(join(tmpdir(), "e2mend-fixture-"));
  const image = "fixture.img";
  try {
    if (existsSync(files)) copyFiles(files, cwd);
    const fixed = ["-q", "-U", UUID, "-E", `hash_seed=${UUID}`];
    run("e2mend-mkfs", [...fixed, ...options.slice(0, -1), image, ...options.slice(-1)], { cwd });
    const input = commands.map((line) => (line === "reopen" ? `close\nopen -w ${image}` : line)).join("\n");
    run("e2mend-debug", ["-w", "-f", "-", image], { cwd, input });
    return readFileSync(join(cwd, image));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
