/** mke2fs's command line. */
import { printable } from "../../format/printable.js";
import { PERCENT } from "../../mkfs/config.js";
import { parseExtendedOptions, parseJournalOptions } from "../../mkfs/extended.js";
import { parseSize, type Request, splitList } from "../../mkfs/request.js";
import { type Parsed, UsageError } from "../flags.js";

export const USAGE = "e2mend-mkfs [options] DEVICE [SIZE]\n\nMakes an ext2, ext3 or ext4 file system.";
export const EPILOGUE =
  "SIZE takes k, m, g or t after it. A bare number counts KiB, or blocks with -b. A file is made or lengthened to fit.";

export const FLAGS = {
  t: { value: "TYPE", help: "ext2 (the default), ext3 or ext4" },
  T: { value: "USAGE,...", help: "usage types of mke2fs.conf, such as largefile" },
  O: { value: "[^]FEATURE,...", help: "turn features on or off" },
  d: { value: "FOLDER", help: "copy this folder in" },
  L: { value: "LABEL", help: "up to 16 bytes" },
  U: { value: "UUID", help: "or random, time or clear" },
  b: { value: "BYTES", help: "block size" },
  C: { value: "BYTES", help: "cluster size, with bigalloc" },
  I: { value: "BYTES", help: "inode size" },
  i: { value: "BYTES", help: "make one inode for this much space" },
  N: { value: "COUNT", help: "make this many inodes" },
  m: { value: "PERCENT", help: "the share that only root may fill (5)" },
  g: { value: "BLOCKS", help: "blocks in a group" },
  G: { value: "GROUPS", help: "groups in a flex group" },
  j: { help: "give it a journal" },
  J: { value: "OPTION,...", help: "size=MIB, fast_commit_size=KIB, location=BLOCK, device=PATH" },
  E: { value: "OPTION,...", help: "offset=BYTES, hash_seed=UUID, root_owner[=UID:GID] and more" },
  e: { value: "ACTION", help: "what Linux does on an error: continue, remount-ro or panic" },
  M: { value: "PATH", help: "where it was last mounted" },
  r: { value: "REVISION", help: "0 or 1" },
  n: { help: "show what would be made, and write nothing" },
  F: { help: "overwrite an existing file system without asking" },
  z: { value: "FILE", help: "save what is overwritten in this undo file" },
  q: { help: "print only warnings and errors" },
  v: { help: "accepted for mke2fs's sake" },
  V: { help: "show the version" },
  help: { help: "show this help" },
} as const;

export type Arguments = Parsed<typeof FLAGS>;

function numberOf(flags: Arguments, name: "b" | "C" | "I" | "i" | "N" | "g" | "G" | "r"): number | undefined {
  const text = flags[name].at(-1);
  if (text === undefined) return undefined;
  const isLowerLimit = name === "b" && text.startsWith("-");
  return isLowerLimit ? -parseSize("-b", text.slice(1), 1) : parseSize(`-${name}`, text, 1);
}

function percentOf(text: string | undefined): number | undefined {
  const percent = text === undefined ? undefined : PERCENT.parse(text);
  if (text !== undefined && percent === undefined)
    throw new UsageError(`-m must be ${PERCENT.expected}, not '${printable(text)}'`);
  return percent;
}

/** `owner` is the `UID:GID` that a bare root_owner stands for. */
export function requestFrom(flags: Arguments, owner: string): Request {
  if (flags.operands.length < 1 || flags.operands.length > 2)
    throw new UsageError("name one device or image file, and perhaps a size");
  const blockSize = numberOf(flags, "b");
  const size = flags.operands.at(1);
  const extended = flags.E.flatMap(splitList).map((item) => (item === "root_owner" ? `${item}=${owner}` : item));
  return {
    type: flags.t.at(-1),
    usage: flags.T.length > 0 ? flags.T.flatMap(splitList) : undefined,
    features: flags.O.length > 0 ? flags.O : undefined,
    size: size === undefined ? undefined : parseSize("the size", size, blockSize && blockSize > 0 ? blockSize : 1024),
    source: flags.d.at(-1),
    label: flags.L.at(-1),
    uuid: flags.U.at(-1),
    blockSize,
    clusterSize: numberOf(flags, "C"),
    inodeSize: numberOf(flags, "I"),
    bytesPerInode: numberOf(flags, "i"),
    inodeCount: numberOf(flags, "N"),
    reservedPercent: percentOf(flags.m.at(-1)),
    blocksPerGroup: numberOf(flags, "g"),
    groupsPerFlex: numberOf(flags, "G"),
    wantsJournal: flags.j > 0 || flags.J.length > 0,
    errorBehaviour: flags.e.at(-1),
    lastMountPoint: flags.M.at(-1),
    revision: numberOf(flags, "r"),
    dryRun: flags.n > 0,
    force: flags.F > 0,
    ...parseJournalOptions(flags.J.join(",")),
    ...parseExtendedOptions(extended.join(",")),
  };
}
