import { createReadStream, createWriteStream } from "node:fs";
import { copyFile } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { causeOf, OperationalError } from "../device/device.js";
import { isSameFile, statusOf } from "../system/kernel-files.js";
import { withFixture } from "../tools/fixture/build.js";
import { complainOfFailure, runCommand } from "./command.js";
import { COMMON_FLAGS, group, readCommandLine, UsageError } from "./flags.js";
import { complain } from "./messages.js";

const NAME = "e2mend-fixture";

const COMMAND = {
  name: NAME,
  usage:
    "Usage: $0 [options] RECIPE...\n\nBuilds an image with known damage from each recipe: NAME.img beside NAME.recipe.",
  flags: {
    ...group("The image:", {
      o: { type: "string", describe: "FILE: write it here instead" },
      gzip: { type: "count", describe: "compress it, as NAME.img.gz" },
    }),
    ...COMMON_FLAGS,
  },
  examples: [
    ["$0 wrong-links.recipe", "build wrong-links.img"],
    ["$0 --gzip images/*.recipe", "build them all, small enough to keep in git"],
  ],
  epilogue:
    "A recipe has a line 'mkfs OPTIONS SIZE', and then commands of e2mend-debug. An image that is there is replaced.",
} as const;

async function save(built: string, output: string, compresses: boolean): Promise<void> {
  try {
    if (compresses) await pipeline(createReadStream(built), createGzip({ level: 9 }), createWriteStream(output));
    else await copyFile(built, output);
  } catch (error) {
    throw new OperationalError(`cannot write ${output}: ${causeOf(error)}`, { cause: error });
  }
}

async function buildFromRecipe(recipe: string, named: string | undefined, compresses: boolean): Promise<void> {
  const output = named ?? `${recipe.replace(/\.recipe$/, "")}.img${compresses ? ".gz" : ""}`;
  if (isSameFile(output, recipe)) throw new OperationalError(`${output} is the recipe itself`);
  if (statusOf(output)?.isFile() === false)
    throw new OperationalError(`${output} is not a plain file, and is left as it is`);
  await withFixture(recipe, ({ path, warnings }) => {
    for (const warning of warnings) complain(`${NAME}: warning: ${warning}`);
    return save(path, output, compresses);
  });
}

async function main(words: string[]): Promise<number> {
  const flags = await readCommandLine(words, COMMAND);
  if (!flags) return 0;
  if (flags.operands.length === 0) throw new UsageError("name a recipe");
  if (flags.o.length > 0 && flags.operands.length > 1) throw new UsageError("-o takes the image of only one recipe");
  let exitCode = 0;
  for (const recipe of flags.operands) {
    await buildFromRecipe(recipe, flags.o.at(-1), flags.gzip > 0).catch((error) => {
      complainOfFailure(NAME, error);
      exitCode = 1;
    });
  }
  return exitCode;
}

runCommand(NAME, main, { usage: 1, failure: 1 });
