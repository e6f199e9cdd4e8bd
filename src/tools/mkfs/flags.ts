/** mke2fs's flags, as the command and a fixture's recipe give them. */
import { group, type Parsed, UsageError } from "../../util/flags.js";
import { printable } from "../../util/printable.js";
import { PERCENT } from "./config.js";
import { parseExtendedOptions, parseJournalOptions } from "./extended.js";
import { type Request, requireSize, splitList } from "./request.js";

export const MKFS_FLAGS = {
  ...group("What is made:", {
    t: { type: "string", describe: "TYPE: ext2 (the default), ext3 or ext4" },
    T: { type: "string", describe: "USAGE,...: usage types of mke2fs.conf, such as largefile" },
    O: { type: "string", describe: "[^]FEATURE,...: turn features on or off" },
    d: {
      type: "string",
      describe: "FOLDER|TAR: copy this folder or tar file in; - reads a tar file from standard input",
    },
    L: { type: "string", describe: "LABEL: up to 16 bytes" },
    U: { type: "string", describe: "UUID: or random, time or clear" },
    j: { type: "count", describe: "give it a journal" },
    J: { type: "string", describe: "OPTION,...: size=MIB, fast_commit_size=KIB, location=BLOCK, device=PATH" },
    E: { type: "string", describe: "OPTION,...: offset=BYTES, hash_seed=UUID, root_owner[=UID:GID] and more" },
    e: { type: "string", describe: "ACTION: what Linux does on an error: continue, remount-ro or panic" },
    M: { type: "string", describe: "PATH: where it was last mounted" },
    r: { type: "string", describe: "REVISION: 0 or 1" },
  }),
  ...group("Layout:", {
    b: { type: "string", describe: "BYTES: block size" },
    C: { type: "string", describe: "BYTES: cluster size, with bigalloc" },
    I: { type: "string", describe: "BYTES: inode size" },
    i: { type: "string", describe: "BYTES: make one inode for this much space" },
    N: { type: "string", describe: "COUNT: make this many inodes" },
    m: { type: "string", describe: "PERCENT: the share that only root may fill (5)" },
    g: { type: "string", describe: "BLOCKS: blocks in a group" },
    G: { type: "string", describe: "GROUPS: groups in a flex group" },
  }),
  ...group("How it is written:", {
    n: { type: "count", describe: "show what would be made, and write nothing" },
    F: { type: "count", describe: "overwrite an existing file system without asking" },
    z: { type: "string", describe: "FILE: save what is overwritten in this undo file" },
    q: { type: "count", describe: "print only warnings and errors" },
    v: { type: "count", describe: "accepted for mke2fs's sake" },
  }),
} as const;

type MkfsArguments = Parsed<typeof MKFS_FLAGS>;

function numberOf(flags: MkfsArguments, name: "b" | "C" | "I" | "i" | "N" | "g" | "G" | "r"): number | undefined {
  const text = flags[name].at(-1);
  if (text === undefined) return undefined;
  const isLowerLimit = name === "b" && text.startsWith("-");
  return isLowerLimit ? -requireSize("-b", text.slice(1), 1) : requireSize(`-${name}`, text, 1);
}

function parsePercent(text: string | undefined): number | undefined {
  const percent = text === undefined ? undefined : PERCENT.parse(text);
  if (text !== undefined && percent === undefined)
    throw new UsageError(`-m must be ${PERCENT.expected}, not '${printable(text)}'`);
  return percent;
}

/** `owner` is the `UID:GID` that a bare root_owner stands for. */
export function requestFrom(flags: MkfsArguments, owner: string): Request {
  if (flags.operands.length < 1 || flags.operands.length > 2)
    throw new UsageError("name one device or image file, and perhaps a size");
  const blockSize = numberOf(flags, "b");
  const size = flags.operands.at(1);
  const extended = flags.E.flatMap(splitList).map((item) => (item === "root_owner" ? `${item}=${owner}` : item));
  return {
    type: flags.t.at(-1),
    usage: flags.T.length > 0 ? flags.T.flatMap(splitList) : undefined,
    features: flags.O.length > 0 ? flags.O : undefined,
    size: size === undefined ? undefined : requireSize("the size", size, blockSize && blockSize > 0 ? blockSize : 1024),
    source: flags.d.at(-1),
    label: flags.L.at(-1),
    uuid: flags.U.at(-1),
    blockSize,
    clusterSize: numberOf(flags, "C"),
    inodeSize: numberOf(flags, "I"),
    bytesPerInode: numberOf(flags, "i"),
    inodeCount: numberOf(flags, "N"),
    reservedPercent: parsePercent(flags.m.at(-1)),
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
