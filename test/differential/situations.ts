/** Damage of the kinds that people meet and report, each a short recipe. */
import { readFileSync, rmSync } from "node:fs";
import { Mapping } from "../../src/fs/mapping/mapping.js";
import { NOW, run } from "../support/commands.js";
import { scratchFile } from "../support/files.js";
import { listFiles } from "../support/listing.js";
import { baseImage } from "./base-images.js";
import { openImage } from "./damage.js";
import { RECIPES } from "./recipes.js";

/** Puts the inode's number for `{path}`, and the first block for `[path]`. */
function withNumbers(script, bytes) {
  const files = listFiles(bytes);
  const fs = openImage(bytes);
  const inodeOf = (name) => files.find(({ path }) => path === `/${name}`).inode;
  return script
    .replaceAll(/\{([^}]+)\}/g, (_, name) => inodeOf(name))
    .replaceAll(/ \[([^\]]+)\]/g, (_, name) => ` ${new Mapping(fs, fs.readInode(inodeOf(name))).lookup(0)}`);
}

/** The bytes of an image after the steps of a recipe. */
export function afterSteps(bytes, steps) {
  const image = scratchFile("situation.img", bytes);
  const env = { E2FSPROGS_FAKE_TIME: String(NOW) };
  for (const step of withNumbers(steps, bytes).split(" | ")) {
    const [program, ...words] = step.split(" ");
    if (program === "tune2fs") run(program, [...words, image], { env });
    else if (program === "resize2fs") run(program, ["-f", image, ...words], { env });
    else run("debugfs", ["-w", "-n", "-f", "-", image], { env, input: step.replaceAll("; ", "\n") });
  }
  const result = readFileSync(image);
  rmSync(image);
  return result;
}

export function situation(name) {
  if (!Object.hasOwn(RECIPES, name)) throw new Error(`${name} is neither a seed nor a situation`);
  const [layout, steps, extras] = RECIPES[name];
  const original = baseImage(layout);
  return { original, damaged: afterSteps(original, steps), story: `${layout}: ${steps}`, ...extras };
}
