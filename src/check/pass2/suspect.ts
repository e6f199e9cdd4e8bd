/** The inodes that pass 1 found suspect. They are asked about here, where the file has a name. */
import { pass2, type Problem } from "../../../problems/index.js";
import { Feature } from "../../format/superblock/features.js";
import { FileType } from "../../format/inode/inode-flags.js";
import type { Inode } from "../../format/inode/inode.js";
import { DamageError } from "../../fs/errors.js";
import type { FileSystem } from "../../fs/file-system.js";
import { deleteInode } from "../../fs/write/inodes.js";
import { isValidSpecialFile, isValidSymlink } from "../pass1/file-kinds.js";
import { correctInstead } from "../pass1/correct-instead.js";
import type { Round } from "../round.js";
import { Fact } from "../state/inode-facts.js";

const INVALID_SPECIAL: Partial<Record<FileType, Problem<"file" | "inode" | "directory">>> = {
  [FileType.characterDevice]: pass2.characterDeviceInvalid,
  [FileType.blockDevice]: pass2.blockDeviceInvalid,
  [FileType.fifo]: pass2.fifoInvalid,
  [FileType.socket]: pass2.socketInvalid,
};
/** A directory with fewer sectors than this cannot be 4 GiB long. */
const SECTORS_IN_4_GIB = 2 ** 23;

function problemWithKind(fs: FileSystem, inode: Inode): Problem<"file" | "inode" | "directory"> | undefined {
  if (inode.type === FileType.unknown) return pass2.modeInvalid;
  if (inode.isSymlink) return isValidSymlink(fs, inode) ? undefined : pass2.symlinkInvalid;
  return isValidSpecialFile(inode) ? undefined : INVALID_SPECIAL[inode.type];
}

/** A field that should be zero: its problem, its value, and how to clear it. */
type StrayField = readonly [
  problem: Problem<"file" | "inode" | "directory" | "value">,
  value: number,
  clear: () => void,
];

function* strayFields(fs: FileSystem, inode: Inode): Generator<StrayField> {
  yield [pass2.fragmentAddressSet, inode.fragmentAddress, () => (inode.fragmentAddress = 0)];
  if (fs.isHurd) {
    yield [pass2.fragmentNumberSet, inode.sectorsHigh & 0xff, () => (inode.sectorsHigh &= 0xff00)];
    yield [pass2.fragmentSizeSet, inode.sectorsHigh >> 8, () => (inode.sectorsHigh &= 0xff)];
  } else {
    if (!fs.has(Feature.hugeFiles)) yield [pass2.sectorsHighSet, inode.sectorsHigh, () => (inode.sectorsHigh = 0)];
    if (!fs.has(Feature.wideBlocks))
      yield [pass2.attributeBlockHighSet, inode.attributeBlockHigh, () => (inode.attributeBlockHigh = 0)];
  }
  const attributeBlock = fs.attributeBlockOf(inode);
  if (!fs.geometry.holdsBlock(attributeBlock))
    yield [pass2.attributeBlockOutside, attributeBlock, () => fs.setAttributeBlock(inode, 0)];
  if (inode.isDirectory && !fs.has(Feature.largeDirectories) && inode.sectorsLow < SECTORS_IN_4_GIB) {
    yield [pass2.directorySizeHighSet, inode.sizeHigh, () => (inode.sizeHigh = 0)];
  }
}

/** Returns whether the inode was deleted. */
export function examineSuspect(round: Round, number: number, directory: number): boolean {
  const { fs, facts } = round;
  const file = fs.readInode(number);
  // Any repair would write a fresh checksum, against the answer in pass 1.
  if (!fs.inodeChecksumIsValid(file))
    throw new DamageError(`inode ${number} needs repairs, but its checksum was left wrong`);
  let isSound = true;
  const offer = ([problem, value, clear]: StrayField): void => {
    if (value === 0) return;
    if (round.shouldFix(problem, { file, directory, value })) {
      clear();
      fs.writeInode(file);
    } else {
      isSound = false;
    }
  };
  if (!fs.has(Feature.attributes))
    offer([pass2.attributeBlockWithoutFeature, fs.attributeBlockOf(file), () => fs.setAttributeBlock(file, 0)]);
  const problem = problemWithKind(fs, file);
  if (problem && !round.shouldFix(problem, { file, directory })) {
    isSound = false;
  } else if (problem && correctInstead(fs, file)) {
    fs.writeInode(file);
    round.notice(`Inode ${number} is kept: only a flag or its size was wrong.`);
  } else if (problem) {
    deleteInode(fs, file);
    return true;
  }
  for (const field of strayFields(fs, file)) offer(field);
  if (isSound) facts.set(number, facts.get(number) & ~Fact.suspect);
  return false;
}
