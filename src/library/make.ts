import { formatImage, type MakeOptions, type MakeResult } from "../tools/mkfs/index.js";
import { CHOICE_RULES, validateImage } from "./source.js";
import type { Device } from "./types.js";
import { BOOLEAN, fields, listOf, NUMBER, PATH, type Rules, TEXT, validate } from "./validate.js";

/** Which numbers and names make sense depends on the rest, so the formatter judges that. */
const RULES: Rules<MakeOptions> = {
  ...CHOICE_RULES,
  type: TEXT,
  usage: listOf(TEXT),
  size: NUMBER,
  offset: NUMBER,
  splitMirror: BOOLEAN,
  features: listOf(TEXT),
  blockSize: NUMBER,
  clusterSize: NUMBER,
  inodeSize: NUMBER,
  inodeCount: NUMBER,
  bytesPerInode: NUMBER,
  reservedPercent: NUMBER,
  blocksPerGroup: NUMBER,
  groupsPerFlex: NUMBER,
  journalSize: NUMBER,
  label: TEXT,
  uuid: TEXT,
  hashSeed: TEXT,
  rootOwner: fields({ user: NUMBER, group: NUMBER }),
  source: PATH,
  time: NUMBER,
  config: PATH,
  force: BOOLEAN,
  dryRun: BOOLEAN,
  undoFile: PATH,
};

/**
 * Makes an ext2, ext3 or ext4 file system on a path, in memory or on a device. Rejects if it cannot, and with a
 * TypeError for a wrong argument.
 */
export async function makeFileSystem(
  target: string | URL | Uint8Array | ArrayBuffer | Device,
  options: MakeOptions = {},
): Promise<MakeResult> {
  validate(options, RULES);
  validateImage(target, !options.dryRun);
  return formatImage(target, options);
}
