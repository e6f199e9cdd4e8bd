/** Our own mkfs and debug, run in this process, so that the fixtures need no e2fsprogs. */
import { join } from "node:path";
import { COMMAND } from "../../../src/cli/e2mend-mkfs/arguments.js";
import { requestFrom } from "../../../src/tools/mkfs/flags.js";
import { readCommandLine } from "../../../src/cli/flags.js";
import { runDebugScript } from "../../../src/index.js";
import { formatImage } from "../../../src/tools/mkfs/index.js";
import { NOW } from "../../support/commands.js";
import { ROOT, scratchFile } from "../../support/files.js";

const CONFIG = join(ROOT, "conf", "mke2fs.conf");
export const MADE_AT = NOW - 24 * 3600;
/** Fixed, so that names fall into the same blocks of an index in every run. */
const HASH_SEED = "5eed5eed-0123-4567-89ab-cdef01234567";

/** The path of a new image. The options are those of the command. */
export async function mkfs(options, size) {
  const image = scratchFile("fs.img");
  const flags = await readCommandLine([...options.split(" "), image, size], COMMAND);
  await formatImage(image, { ...requestFrom(flags, "0:0"), config: CONFIG, hashSeed: HASH_SEED, time: MADE_AT });
  return image;
}

/** Runs commands, with `;` between them. None may fail. */
export async function debug(image, script) {
  const { errors } = await runDebugScript(image, script.replaceAll(/\s*[;\n]\s*/g, "\n"), {
    write: true,
    now: MADE_AT,
  });
  if (errors.length > 0) throw new Error(errors.map(({ message }) => message).join("\n"));
}
